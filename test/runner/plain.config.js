// The tests of guards and channels as an application runs: no bundle, no patch and no flag of V8.
import base from '../../jest.config.js';
import { GUARD_TESTS } from './guard-tests.js';

// For the programs that tests start.
process.env.BATON_NO_BUNDLE = '1';

export default {
  ...base,
  rootDir: '../..',
  testMatch: GUARD_TESTS,
  globalSetup: undefined,
  testEnvironment: 'node',
  setupFiles: [],
  maxWorkers: 2,
};

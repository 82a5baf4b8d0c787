import base from '../../jest.config.js';

// The apps run as programs, on the packages that they find from this folder.
process.env.BATON_NO_BUNDLE = '1';

export default {
  ...base,
  rootDir: '../..',
  roots: ['test/observe'],
  testPathIgnorePatterns: ['/node_modules/'],
  globalSetup: undefined,
  setupFiles: [],
  maxWorkers: 2,
};

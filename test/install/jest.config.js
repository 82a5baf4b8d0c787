import base from '../../jest.config.js';

export default {
  ...base,
  rootDir: '../..',
  roots: ['test/install'],
  testPathIgnorePatterns: ['/node_modules/'],
  globalSetup: '<rootDir>/test/install/pack.js',
  maxWorkers: 3,
  // Three of them install at a time.
  testTimeout: 180_000,
};

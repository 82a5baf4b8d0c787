const bundled = !process.env.BATON_NO_BUNDLE;

export default {
  roots: ['apps', 'libs', 'test'],
  // These take minutes, and have commands of their own.
  testPathIgnorePatterns: [
    '/node_modules/',
    '<rootDir>/test/(frameworks|install|interop|observe|queues|slow)/',
  ],
  testMatch: ['**/*.spec.ts'],
  modulePathIgnorePatterns: ['<rootDir>/test/bench/'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: {
    '\\.c?ts$': [
      '@swc/jest',
      {
        jsc: {
          target: 'es2022',
          parser: { syntax: 'typescript', decorators: true },
          transform: { legacyDecorator: true, decoratorMetadata: true },
        },
      },
    ],
  },
  moduleNameMapper: {
    '^@baton/(auth|service)$': '<rootDir>/libs/$1/src/index.ts',
    '^@baton/auth/private/(\\w+)$': '<rootDir>/libs/auth/src/private/$1.ts',
    '^@baton/auth/(\\w+)$': '<rootDir>/libs/auth/src/$1/index.ts',
    '^(\\.{1,2}/.*)\\.js$': ['$1.js', '$1.ts'],
    '^(\\./require-\\w+)\\.cjs$': ['$1.cjs', '$1.cts'],
  },
  globalSetup: '<rootDir>/test/runner/make-bundles.js',
  testEnvironment: '<rootDir>/test/runner/environment.js',
  setupFiles: bundled ? ['<rootDir>/test/runner/use-bundled-packages.cjs'] : [],
  setupFilesAfterEnv: ['<rootDir>/test/support/setup.ts'],
  testTimeout: 60_000,
  testSequencer: '<rootDir>/test/runner/sequencer.js',
  // With quick starts, much of a test's time is waiting. `freePort` has room for four workers.
  maxWorkers: bundled ? 4 : 2,
  // On a busy machine a worker with nothing open can need more than Jest's half second to exit.
  workerGracefulExitTimeout: 10_000,
  workerIdleMemoryLimit: '1GB',
};

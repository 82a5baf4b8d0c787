import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import base from '../../jest.config.js';

/** Jest's config for a run on the packages that are pinned beside `configUrl`. */
export function pinnedConfig(configUrl, more) {
  // Jest gives a resolver no options of its own.
  process.env.BATON_PINNED_PACKAGES = dirname(fileURLToPath(configUrl));
  // The bundles hold the root's packages.
  process.env.BATON_NO_BUNDLE = '1';
  return {
    ...base,
    rootDir: '../..',
    resolver: '<rootDir>/test/runner/pinned-resolver.cjs',
    setupFiles: [],
    setupFilesAfterEnv: [...base.setupFilesAfterEnv, '<rootDir>/test/runner/core-first.js'],
    maxWorkers: 2,
    ...more,
  };
}

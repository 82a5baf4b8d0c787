import { pinnedConfig } from '../../runner/pinned-config.js';

/** The frameworks whose peer range ends at Nest 11. */
export default pinnedConfig(new URL('../../nest11/jest.config.js', import.meta.url), {
  rootDir: '../../..',
  roots: ['test/frameworks/nest11'],
  testPathIgnorePatterns: ['/node_modules/'],
});

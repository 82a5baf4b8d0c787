import { pinnedConfig } from '../runner/pinned-config.js';

export default pinnedConfig(import.meta.url, {
  roots: ['test/library', 'test/channels', 'test/slow'],
  testPathIgnorePatterns: [
    // It uploads files to Fastify through a module that Nest 11 does not have.
    'context.spec.ts',
    // These are about Redis, browsers and the apps, which run on Nest 12.
    'test/slow/(?!memory-limits)',
  ],
});

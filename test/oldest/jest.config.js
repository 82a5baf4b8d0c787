import { pinnedConfig } from '../runner/pinned-config.js';

export default pinnedConfig(import.meta.url, {
  roots: ['test/library', 'test/channels'],
  // It uploads files to Fastify through a module that Nest 11 does not have.
  testPathIgnorePatterns: ['context.spec.ts'],
});

import { pinnedConfig } from '../runner/pinned-config.js';

process.env.BATON_PLATFORMS = 'node';
process.env.APOLLO_TELEMETRY_DISABLED = 'true';
// With a key, Apollo's packages would report their use.
delete process.env.APOLLO_KEY;

const ON_EACH_PLATFORM = [
  'library/@(authenticators|context|inbound|middleware|missing-host|own-filters|own-login|passport|telemetry)',
  'sessions/session',
];

/** The frameworks that run on Nest 12, and `NodeAdapter` in the tests that Express passes. */
export default pinnedConfig(import.meta.url, {
  testPathIgnorePatterns: ['/node_modules/'],
  testMatch: ['frameworks/*', ...ON_EACH_PLATFORM].map((name) => `<rootDir>/test/${name}.spec.ts`),
});

const OF_LIBRARY =
  'authenticators|bind|caller-kinds|graphql|inbound|missing-host|only-a-yes|own-filters|own-login|passport|testing-module|unenforced-rules';

/** The tests of who gets in: those of the channels, and the library's of its guards. */
export const GUARD_TESTS = [
  '<rootDir>/test/channels/*.spec.ts',
  `<rootDir>/test/library/@(${OF_LIBRARY}).spec.ts`,
];

// For reading and checking the `auth` block as a part of a larger config.
export {
  authenticatorNames,
  authOptions,
  authProblems,
  parseAuthOptions,
} from '../auth.options.js';
export { isCoherent, ruleShape } from '../inbound/rule.options.js';
export { credentialProblems } from '../outbound/credentials/references.js';
export { credentialChoice, expandChoice } from '../outbound/credentials/registry.js';
export { cookieDomain } from '../session/session.options.js';

// For trying the parts of a config one by one.
export { checkAccess } from '../inbound/access-rule.js';
export type { Tenants } from '../inbound/tenants/tenants.js';
export { tokenCheck } from '../inbound/tokens/check-token.js';
export {
  introspectsAll,
  isIssuerOf,
  possibleAlgorithms,
  type IssuerSettings,
} from '../inbound/tokens/issuer.options.js';
export type { TrustedIssuer } from '../inbound/tokens/trusted-issuer.js';
export { requirementsOf } from '../integrations/openapi/operation-access.js';
export { newDpopKey } from '../oauth/dpop-proof.js';
export type { OAuthClient } from '../oauth/oauth-client.js';
export { isUnknownClient } from '../oauth/refusals.js';
export { GrantRefused } from '../oauth/token-reply.js';
export { parametersOf } from '../outbound/credentials/context.js';
export type { CredentialSettings } from '../outbound/credentials/registry.js';
export type { Target } from '../outbound/target.js';
export { ALGORITHMS } from '../signing/keys.js';
export { MemoryStore } from '../store/memory-store.js';

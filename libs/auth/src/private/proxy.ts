// For passing a request on to a target, with no controller between.
export { boundZone, type IncomingZone } from '../caller/zone.js';
export type { HttpTarget } from '../integrations/http/client/http-target.js';
export type { Reply } from '../integrations/http/client/reply.js';
export type { Body } from '../integrations/http/client/message.js';
export { atEndOfTurn } from '../integrations/http/end-of-turn.js';
export type { ScopedRoutes } from '../integrations/http/endpoints/route-scopes.js';
export { MAX_RETURN_LENGTH } from '../integrations/http/login/login-request.js';
export { hangUpOf } from '../integrations/http/server/request-zone.js';
export { tokensTakenFrom } from '../integrations/http/server/token-from.js';
export { watchOfStream } from '../channels/watch-call.js';
export { auditRefusal, type IncomingCall } from '../inbound/incoming-call.js';
export { scopesOf } from '../inbound/access-rule.js';
export { protocolOf, strippedPrefixOf } from '../inbound/http/site.js';
export type { Credential } from '../outbound/credential.js';
export type { TargetDirectory } from '../outbound/target-directory.js';
export { CallerWatch } from '../revocation/caller-watch.js';
export { spanRequest } from '../telemetry/incoming-spans.js';
export { watchPartsOf } from '../watch-parts.js';

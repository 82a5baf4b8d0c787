// For passing a request on to a target, with no controller between.
export { boundScope, type IncomingScope } from '../caller/scope.js';
export type { HttpTarget } from '../channels/http/client/http-target.js';
export type { Reply } from '../channels/http/client/reply.js';
export type { Body } from '../channels/http/client/message.js';
export { atEndOfTurn } from '../channels/http/end-of-turn.js';
export type { ScopedRoutes } from '../channels/http/endpoints/route-scopes.js';
export { MAX_RETURN_LENGTH } from '../channels/http/login/login-request.js';
export { hangUpOf } from '../channels/http/server/request-scope.js';
export { tokensTakenFrom } from '../channels/http/server/token-from.js';
export { watchOfStream } from '../channels/watch-call.js';
export { auditRefusal, type IncomingCall } from '../inbound/incoming-call.js';
export { strippedPrefixOf } from '../inbound/http/site.js';
export type { Credential } from '../outbound/credential.js';
export type { TargetDirectory } from '../outbound/target-directory.js';
export { CallerWatch } from '../revocation/caller-watch.js';
export { spanRequest } from '../telemetry/spans.js';
export { watchPartsOf } from '../watch-parts.js';

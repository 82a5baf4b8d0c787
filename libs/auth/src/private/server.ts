// For an HTTP server around the library: its error responses, logs, metrics and OpenAPI document.
export { AuthRuntime } from '../auth.runtime.js';
export { scopes } from '../caller/scope.js';
export { contain, contained } from '../telemetry/contain.js';
export { finishedCalls, type FinishedCall } from '../telemetry/finished-calls.js';
export { containRequest } from '../channels/http/server/contain-request.js';
export { PROBLEM_TYPE, problemOf } from '../channels/http/server/error-responses.js';
export { callOf } from '../channels/http/server/http-call.js';
export { takeTokens } from '../channels/http/server/token-from.js';
export { openError } from '../errors/auth.error.js';
export type { AccessRule } from '../inbound/access-rule.js';
export { addAccess } from '../nest/openapi/operation-access.js';
export { answerTo, isRefusal, RefusalFilter } from '../nest/refusal.filter.js';

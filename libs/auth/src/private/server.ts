// For an HTTP server around the library: its error responses, logs, metrics and OpenAPI document.
export { AuthRuntime } from '../auth.runtime.js';
export { zones } from '../caller/zone.js';
export { contain, contained } from '../telemetry/contain.js';
export { finishedCalls, type FinishedCall } from '../telemetry/finished-calls.js';
export { containRequest } from '../integrations/http/server/contain-request.js';
export { PROBLEM_TYPE, problemOf } from '../integrations/http/server/error-responses.js';
export { callOf } from '../integrations/http/server/http-call.js';
export { takeTokens } from '../integrations/http/server/token-from.js';
export { openError } from '../errors/auth.error.js';
export type { AccessRule } from '../inbound/access-rule.js';
export { addAccess } from '../integrations/openapi/operation-access.js';
export { answerTo, isRefusal, RefusalFilter } from '../integrations/http/refusal.filter.js';

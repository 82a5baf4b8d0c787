export { AuthError, type AuthErrorCode, type AuthErrorOptions } from './errors/auth.error.js';
export { AuthHealth } from './auth-health.js';
export type { AuthAsyncOptions, AuthOptionsFactory } from './module/async-options.js';
export { AuthModule } from './module/auth.module.js';
export { CallerGuard } from './nest/caller.guard.js';
export type { AuthOptions } from './auth.options.js';
export { CallerContext } from './caller/caller-context.js';
export { callerKey } from './caller/caller-key.js';
export type { Caller, CallerDescription } from './caller/caller.js';
export type { InboundRequest } from './inbound/http/request.js';
export type { Authenticator } from './inbound/authenticators/authenticator.js';
export {
  Authenticated,
  Authenticators,
  Callers,
  CurrentCaller,
  Permissions,
  Public,
  Roles,
  Scopes,
  StepUp,
} from './nest/decorators.js';
export { getTargetToken, InjectTarget } from './integrations/http/target-http.js';
export type { OutgoingCall } from './outbound/credential.js';
export type { CredentialType, CustomCredential } from './outbound/credentials/context.js';
export type { CredentialOptions } from './outbound/target.js';
export { Targets } from './module/targets.js';
export { AuthEvents, type AuthEvent } from './telemetry/auth-events.js';
export type { VerifyPassword } from './inbound/authenticators/basic.js';
export type { CallerChanges, Enrich } from './inbound/enrich.js';
export { Revocations } from './revocation/revocations.js';
export { Sessions } from './session/sessions.js';
export type { Store } from './store/store.js';
export type { Received } from './integrations/receiver/received.js';
export { Receiver } from './integrations/receiver/receiver.js';
export { Receives } from './integrations/receiver/receives.js';

import { reasonOf } from '../../base/reason.js';
import { AuthError } from '../../errors/auth.error.js';
import type { AccessRule } from '../../inbound/access-rule.js';
import type { AuthEvents } from '../../telemetry/auth-events.js';
import type { Gate } from '../../inbound/gate.js';
import { auditRefusal, type Identity, type IncomingCall } from '../../inbound/incoming-call.js';
import { UnclaimedToken } from '../../inbound/tokens/check-claims.js';
import { logger } from '../../telemetry/logger.js';
import { refusalOf, type Refusal } from '../../channels/refusal.js';
import type { Handshake } from './handshake.js';

/** Who may connect to one server or namespace. */
export interface ConnectionPolicy {
  readonly authenticators: readonly string[];
  /** The rules of each gateway that has any for its connections. All must hold. */
  readonly rules: readonly (readonly AccessRule[])[];
  /** Whether a token that no issuer claims may be the application's own, and so counts as none. */
  readonly takesOwnTokens: boolean;
  /** Whether an anonymous client has anything to use there. */
  isOpen(client: object): Promise<boolean>;
}

/** Finds the caller of a handshake, or throws. A bad credential never passes for none. */
export async function judgeHandshake(
  gate: Gate,
  handshake: Handshake,
  policy: ConnectionPolicy,
  client: object,
): Promise<Identity> {
  const identity = await gate.identify(handshake, policy.authenticators);
  const { caller, failure } = identity;
  const anonymous =
    !caller &&
    (failure === undefined || (policy.takesOwnTokens && failure instanceof UnclaimedToken));
  const open = anonymous && policy.rules.length === 0 && (await policy.isOpen(client));
  gate.judge(handshake, [{ public: open }, ...policy.rules.flat()], identity);
  const { authenticator = '' } = handshake;
  if (policy.rules.some((rules) => !gate.authenticatorsFor(rules).includes(authenticator)))
    throw new AuthError('missing_credentials', `a gateway does not take ${authenticator}`);
  return identity;
}

/** Audits whatever was thrown, and gives what the client may know of it. */
export function refuse(events: AuthEvents, call: IncomingCall, thrown: unknown): Refusal {
  if (!(thrown instanceof AuthError))
    logger.error(`A socket could not be authenticated: ${reasonOf(thrown)}`);
  const error =
    thrown instanceof AuthError ? thrown : new AuthError('internal_error', reasonOf(thrown));
  auditRefusal(events, call, error);
  return refusalOf(error, call.zone.trace.requestId);
}

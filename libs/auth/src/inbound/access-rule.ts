import { quote } from '../base/reason.js';
import type { Caller } from '../caller/caller.js';
import { AuthError } from '../errors/auth.error.js';

/** Who may use a controller or a proxy route. An empty rule admits any verified caller. */
export interface AccessRule {
  readonly public?: boolean;
  /** All of these. */
  readonly scopes?: readonly string[];
  /** All of these. */
  readonly permissions?: readonly string[];
  /** Any one of these. */
  readonly roles?: readonly string[];
  readonly callers?: readonly Caller['kind'][];
  /** Its token must name any one of these. */
  readonly audience?: readonly string[];
  /** The login must have been of any one of these classes (RFC 9470). */
  readonly acr?: readonly string[];
  /** And no longer ago than this many milliseconds. */
  readonly maxAge?: number;
  /** The authenticators that count here; by default, all. */
  readonly authenticators?: readonly string[];
}

/** All that a token needs to pass these rules. */
export function scopesOf(rules: readonly AccessRule[]): string[] {
  return [...new Set(rules.flatMap(({ scopes = [] }) => scopes))];
}

function checkLogin({ claims }: Caller, { acr, maxAge }: AccessRule): void {
  const strong = acr?.includes(claims.acr as string) ?? true;
  // `auth_time` is rounded down to a second.
  const recent =
    maxAge === undefined ||
    (typeof claims.auth_time === 'number' && Date.now() < (claims.auth_time + 1) * 1000 + maxAge);
  if (strong && recent) return;
  const reason = strong
    ? `the auth_time is ${quote(claims.auth_time)}`
    : `the acr is ${quote(claims.acr)}`;
  const challenge = {
    ...(acr && { acr_values: acr.join(' ') }),
    ...(maxAge !== undefined && { max_age: String(Math.floor(maxAge / 1000)) }),
  };
  throw new AuthError('insufficient_user_authentication', reason, { challenge });
}

export function checkAccess(caller: Caller, rule: AccessRule): void {
  const { scopes, permissions, roles, callers, audience } = rule;
  if (audience && ![caller.claims.aud].flat().some((one) => audience.includes(one as string))) {
    const expected = audience.map(quote).join(' or ');
    throw new AuthError(
      'invalid_token',
      `the audience is ${quote(caller.claims.aud)}, and the route expects ${expected}`,
    );
  }
  if (callers && !callers.includes(caller.kind)) {
    throw new AuthError(
      'forbidden',
      `the caller is a ${caller.kind}, expected a ${callers.join(' or ')}`,
    );
  }
  if (scopes && !scopes.every((needed) => caller.scopes.includes(needed))) {
    const scope = scopes.find((needed) => !caller.scopes.includes(needed));
    throw new AuthError('insufficient_scope', `the scope ${quote(scope)} is missing`, {
      challenge: { scope: scopes.join(' ') },
    });
  }
  if (permissions && !permissions.every((needed) => caller.permissions.includes(needed))) {
    const permission = permissions.find((needed) => !caller.permissions.includes(needed));
    throw new AuthError('forbidden', `the permission ${quote(permission)} is missing`);
  }
  if (roles && !roles.some((role) => caller.roles.includes(role))) {
    throw new AuthError('forbidden', `the caller has none of the roles ${quote(roles)}`);
  }
  // Last, so that nobody is sent to log in again only to be refused.
  checkLogin(caller, rule);
}

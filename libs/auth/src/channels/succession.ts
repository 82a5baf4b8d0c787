import { quote } from '../base/reason.js';
import { callerKey } from '../caller/caller-key.js';
import type { Caller } from '../caller/caller.js';
import { openError, AuthError } from '../errors/auth.error.js';

/**
 * Throws unless `next` can take over a socket from `earlier`. Rooms and subscriptions were granted
 * for the earlier rights and are not judged again, so it needs every one of them.
 */
export function checkSuccession(earlier: Caller, next: Caller): void {
  if (callerKey(next) !== callerKey(earlier))
    throw openError('forbidden', 'The token is for another caller; connect again to use it.');
  for (const rights of ['scopes', 'roles', 'permissions'] as const) {
    const lost = earlier[rights].filter((right) => !next[rights].includes(right));
    if (lost.length > 0)
      throw new AuthError('forbidden', `the newer token lacks the ${rights} ${quote(lost)}`, {
        detail: 'The token has fewer rights than the socket; connect again to use it.',
      });
  }
}

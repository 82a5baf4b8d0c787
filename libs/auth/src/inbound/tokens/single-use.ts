import { textOf } from '../../base/json.js';
import { sha256 } from '../../base/secret.js';
import { signerOf, type Caller } from '../../caller/caller.js';
import type { Values } from '../../store/store.js';
import { invalid } from './check-claims.js';

/** True the first time that any replica sees `id`. The mark is kept for `ttl` milliseconds. */
export function isFirstUse(store: Values, id: readonly string[], ttl: number): Promise<boolean> {
  return store.swap(
    `used:${sha256(JSON.stringify(id))}`,
    undefined,
    '1',
    Math.max(1000, Math.ceil(ttl)),
  );
}

/** Refuses a token whose `jti` was seen before. */
export async function spend(store: Values, caller: Caller, tolerance: number): Promise<Caller> {
  const jti = textOf(caller.claims.jti);
  if (!jti) throw invalid('the token has no jti, which singleUse needs');
  // Twice the tolerance, as another replica's clock may be behind by as much.
  const ttl = Number(caller.claims.exp) * 1000 + 2 * tolerance - Date.now();
  if (!(await isFirstUse(store, ['token', signerOf(caller).issuer, jti], ttl)))
    throw invalid(
      'the token was used before; if its sender has reuse: true, remove that or singleUse',
    );
  return caller;
}

import { peekJwt } from '../../base/json.js';
import type { MaybePromise } from '../../base/maybe-promise.js';
import {
  CallerCredential,
  checkDescription,
  createCaller,
  type Caller,
  type CallerDescription,
} from '../../caller/caller.js';
import type { RevocationList } from '../../revocation/revocation-list.js';
import type { InboundRequest } from '../http/request.js';
import { overHttp, type FindCaller } from './authenticator.js';

/** A caller that the application has verified. */
function describedCaller(
  source: string,
  description: CallerDescription,
  revoked: RevocationList,
): Caller {
  const { token, ...fields } = description;
  checkDescription(source, fields);
  if (token && (typeof token !== 'string' || !/^[!-~]+$/.test(token)))
    throw new TypeError(`${source} must give the bare token, with no scheme before it`);
  const exp = token && peekJwt(token, 1)?.exp;
  const caller = createCaller(
    // The caller freezes its claims, and these may be the application's own objects.
    { ...fields, claims: structuredClone(fields.claims) },
    token
      ? new CallerCredential('Bearer', token, typeof exp === 'number' ? exp * 1000 : undefined)
      : undefined,
  );
  revoked.check(caller);
  return caller;
}

export function custom(
  source: string,
  authenticate: (
    request: InboundRequest,
  ) => MaybePromise<CallerDescription | false | null | undefined>,
  revoked: RevocationList,
): FindCaller {
  return overHttp(async (request) => {
    const description = await authenticate(request);
    return description ? describedCaller(source, description, revoked) : undefined;
  });
}

import { readBody } from '../../../base/http/read-body.js';
import { isObject, peekJwt, textOf, valueAt, type JsonObject } from '../../../base/json.js';
import { quote } from '../../../base/reason.js';
import { AuthError } from '../../../errors/auth.error.js';
import type { InboundRequest } from '../../../inbound/http/request.js';
import { checkAudience, checkTimes, invalid } from '../../../inbound/tokens/check-claims.js';
import { markOf } from '../../../revocation/marks.js';
import type { SessionParts } from '../../../session/session-lifecycle.js';
import type { Endpoint } from '../endpoints/endpoints.js';
import { rawRequest } from '../server/messages.js';

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const MAX_BODY_BYTES = 64 * 1024;
/** In seconds, for issuers from before `exp` was required. */
const ASSUMED_LIFETIME = 600;

async function logoutTokenIn(request: InboundRequest): Promise<string> {
  const raw = rawRequest(request);
  // Express has parsed the body by now; Fastify has not.
  if (raw.readableEnded) return textOf(valueAt(request, 'body.logout_token')) ?? '';
  const body = await readBody(raw.iterator({ destroyOnReturn: false }), MAX_BODY_BYTES).catch(
    () => {
      throw new AuthError('client_closed');
    },
  );
  if (!body) throw new AuthError('payload_too_large');
  return new URLSearchParams(body.toString()).get('logout_token') ?? '';
}

/** OpenID Connect Back-Channel Logout §2.6. */
async function checkLogoutToken(
  token: string,
  { issuer, client }: SessionParts,
): Promise<JsonObject> {
  const { claims } = await issuer.checkSignature(token, peekJwt(token, 0) ?? {});
  const { iat, events, nonce, sid, sub } = claims;
  if (typeof iat !== 'number') throw invalid(`the iat is ${quote(iat)}`);
  checkAudience(claims, [client.settings.clientId]);
  checkTimes(
    { exp: claims.exp ?? iat + ASSUMED_LIFETIME, nbf: iat },
    issuer.settings.clockTolerance,
  );
  if (!isObject(valueAt(events, LOGOUT_EVENT)) || nonce !== undefined)
    throw invalid('it is another kind of token');
  if (!textOf(sid) && !textOf(sub)) throw invalid('it has neither sid nor sub');
  return claims;
}

/** Lets the issuer end sessions. Only what is older than its notice ends, so a replay does no harm. */
export function backchannelLogout(parts: SessionParts): Endpoint {
  const { issuer } = parts.issuer.settings;
  return async (request, response) => {
    const { sid, sub, iat } = await checkLogoutToken(await logoutTokenIn(request), parts).catch(
      (error: unknown) => {
        const refused = error instanceof AuthError && error.getStatus() === 401;
        throw refused
          ? new AuthError('invalid_request', `the logout token is refused: ${error.reason}`)
          : error;
      },
    );
    const kind = textOf(sid) ? 'session' : 'subject';
    await parts.revoked.add(
      markOf(kind, issuer, textOf(sid) ?? String(sub)),
      Math.floor(Number(iat) * 1000),
    );
    parts.events.emit({ type: 'revocation.added', kind, issuer, subject: textOf(sub) });
    response.status(200);
    response.header('cache-control', 'no-store');
    response.send();
  };
}

import { onlyReads } from '../../base/http/methods.js';
import { isOriginAmong } from '../../base/options/origins.js';
import { quote } from '../../base/reason.js';
import { AuthError } from '../../errors/auth.error.js';
import { hostOf, type InboundRequest } from './request.js';

function isOwnOrigin(origin: string, request: InboundRequest): boolean {
  const host = hostOf(request);
  return host !== undefined && URL.parse(origin)?.host === host;
}

/**
 * A browser attaches cookies, Basic and certificates to requests that other sites cause. It also
 * says where a request comes from; a client that says nothing is no browser, and needs no guard.
 */
export function refuseCrossSiteWrite(
  request: InboundRequest,
  trustedOrigins: readonly string[],
): void {
  const { method, headers } = request;
  // A WebSocket begins as a GET, but carries writes and is not subject to CORS.
  if (onlyReads(method) && headers.upgrade === undefined) return;
  const { origin, 'sec-fetch-site': site } = headers;
  if (origin !== undefined && isOriginAmong(origin, trustedOrigins)) return;
  const own =
    site === undefined
      ? origin === undefined || isOwnOrigin(origin, request)
      : site === 'same-origin' || site === 'none';
  if (!own)
    throw new AuthError(
      'forbidden',
      `a ${method} with the browser's credentials came from the origin ${quote(origin)}`,
    );
}

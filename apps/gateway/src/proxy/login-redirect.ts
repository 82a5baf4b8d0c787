import { AuthError, type AuthErrorCode, type InboundRequest } from '@baton/auth';
import { pathOf } from '@baton/auth/private/base';
import { MAX_RETURN_LENGTH } from '@baton/auth/private/proxy';
import { callOf, type AuthRuntime } from '@baton/auth/private/server';
import type { ServedReply, ServedRequest } from '@baton/service';
import type { Routed } from '../routes/routes.js';

/** Refusals that a login mends. After any other, the browser would go round in circles. */
const NO_SESSION: readonly AuthErrorCode[] = [
  'missing_credentials',
  'invalid_token',
  'token_expired',
];

/** Browsers say so themselves, except over plain HTTP off loopback. */
function isPageLoad(request: InboundRequest): boolean {
  const { method, headers } = request;
  if (method !== 'GET' || (callOf(request).authorization ?? headers.upgrade) !== undefined)
    return false;
  const mode = headers['sec-fetch-mode'];
  if (mode !== undefined) return mode === 'navigate';
  return (
    headers['x-requested-with'] !== 'XMLHttpRequest' && /\btext\/html\b/i.test(headers.accept ?? '')
  );
}

function loginUrl(site: string, called: string, { clientUrl, rules }: Routed): string {
  const { origin } = new URL(called);
  const returnTo = [clientUrl, pathOf(clientUrl)]
    .map((address) => new URL(origin + address).href)
    .find(({ length }) => length <= MAX_RETURN_LENGTH);
  const query = new URLSearchParams({ returnTo: returnTo ?? `${called}/` });
  for (const { acr, maxAge } of rules) {
    if (acr) query.set('acr_values', acr.join(' '));
    if (maxAge !== undefined) query.set('max_age', String(Math.floor(maxAge / 1000)));
  }
  return `${site}/auth/login?${query.toString()}`;
}

/** On a route with `login`, answers a page load that has no session. False for any other refusal. */
export function sendToLogin(
  refusal: unknown,
  routed: Routed,
  request: ServedRequest,
  reply: ServedReply,
  { siteOf, calledSiteOf }: AuthRuntime,
): boolean {
  if (!routed.route.settings.login || request.takesNoRedirect || !isPageLoad(request)) return false;
  // A session whose token is for another audience would come back the same.
  if (callOf(request).zone.caller) return false;
  if (!(refusal instanceof AuthError) || !NO_SESSION.includes(refusal.code)) return false;
  reply.header('location', loginUrl(siteOf(request), calledSiteOf(request), routed));
  reply.header('cache-control', 'no-store');
  reply.header('x-request-id', callOf(request).zone.trace.requestId);
  reply.status(302);
  reply.send();
  return true;
}

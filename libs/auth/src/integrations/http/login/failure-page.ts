import { createHash } from 'node:crypto';
import type { AuthError } from '../../../errors/auth.error.js';
import type { InboundRequest } from '../../../inbound/http/request.js';
import { LoginFailed } from '../../../session/login-failed.js';
import { callOf } from '../server/http-call.js';
import type { InboundResponse } from '../server/messages.js';

const STYLE = `:root{color-scheme:light dark;font:16px/1.5 system-ui,sans-serif}
main{max-width:30rem;margin:12vh auto;padding:0 1rem;overflow-wrap:anywhere}
h1{font-size:1.5rem}nav{display:flex;flex-wrap:wrap;gap:1rem;align-items:center;margin:1.5rem 0}
nav a:first-child{padding:.6rem 1.2rem;border-radius:.4rem;color:#fff;background:#4338ca;text-decoration:none}`;
const STYLE_HASH = createHash('sha256').update(STYLE).digest('base64');
const POLICY = `default-src 'none'; style-src 'sha256-${STYLE_HASH}'; img-src data:; frame-ancestors 'none'`;
const MAX_QUOTE_LENGTH = 300;

export interface Ways {
  readonly retry: string;
  /** At the issuer, where a new login would be refused as this one was. */
  readonly logout?: string | undefined;
}

/** A browser that goes to an address asks for HTML first. `fetch` and curl do not. */
export function wantsPage({ headers }: InboundRequest): boolean {
  return /^\s*text\/html\s*(,|$)/i.test(headers.accept ?? '');
}

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
}

function explanationOf(error: AuthError): string {
  if (error.code === 'credential_rejected')
    return "This site cannot accept the identity provider's answer. If that lasts, tell the site's owner.";
  if (!(error instanceof LoginFailed)) return error.message;
  if (error.remedy === 'logout')
    return 'Your login has been ended. Log out at the identity provider, then log in again.';
  const said = error.issuerSaid?.slice(0, MAX_QUOTE_LENGTH);
  return said ? `The identity provider said: “${said}”` : error.message;
}

/** Tells a person why there is no login, and where to go on. */
export function sendFailurePage(
  error: AuthError,
  request: InboundRequest,
  response: InboundResponse,
  { retry, logout }: Ways,
): void {
  const link = (href: string, text: string): string => `<a href="${escaped(href)}">${text}</a>`;
  const page = `<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width"><title>The login did not work</title>
<link rel="icon" href="data:,"><style>${STYLE}</style>
<main><h1>The login did not work</h1>
<p role="alert">${escaped(explanationOf(error))}</p>
<nav>${logout ? link(logout, 'Log out') : ''}${link(retry, 'Try again')}${link('../', 'Home page')}</nav>
<p><small>${error.code}, request ${escaped(callOf(request).zone.trace.requestId)}</small></p></main></html>`;
  response.status(error.getStatus());
  response.header('content-type', 'text/html; charset=utf-8');
  response.header('content-security-policy', POLICY);
  // The address of a callback holds a code.
  response.header('referrer-policy', 'no-referrer');
  response.send(Buffer.from(page));
}

import { isInDomain } from '../../../base/http/paths.js';
import { openError } from '../../../errors/auth.error.js';

/** What a link to the login asks for. */
export interface LoginRequest {
  readonly returnTo: string;
  /** Parameters for the issuer. */
  readonly wishes: Readonly<Record<string, string>>;
}

/** What a link may ask of the issuer, for a step-up among other things. */
const WISHES = {
  acr_values: /^[ -~]{1,300}$/,
  max_age: /^\d{1,9}$/,
  prompt: /^(login|consent|select_account)$/,
  login_hint: /^.{1,300}$/,
};
export const MAX_RETURN_LENGTH = 1500;

function isOurs(url: URL, site: URL, domain: string | undefined): boolean {
  if (url.href.startsWith(`${site.origin}/`)) return true;
  return (
    domain !== undefined &&
    url.href.startsWith(`${site.protocol}//${url.host}/`) &&
    isInDomain(url.hostname, domain)
  );
}

/** Judged as a browser would resolve it, and sent back whole, so no spelling leads elsewhere. */
function returnAddress(asked: string | null, site: string, domain: string | undefined): string {
  const url = URL.parse(asked ?? '', `${site}/`);
  if (url && isOurs(url, new URL(site), domain) && url.href.length <= MAX_RETURN_LENGTH)
    return url.href;
  throw openError(
    'invalid_request',
    'returnTo must be an address of this site, and not a very long one.',
  );
}

/** @param domain of the session's cookie, whose hosts may be returned to */
export function readLoginRequest(
  query: URLSearchParams,
  site: string,
  domain: string | undefined,
): LoginRequest {
  const returnTo = returnAddress(query.get('returnTo'), site, domain);
  const wishes: Record<string, string> = {};
  for (const [name, form] of Object.entries(WISHES)) {
    const value = query.get(name);
    if (value !== null && !form.test(value))
      throw openError('invalid_request', `${name} is not valid.`);
    if (value !== null) wishes[name] = value;
  }
  return { returnTo, wishes };
}

/** The link that asks for it, relative to any route under `/auth`. */
export function linkTo(asked: LoginRequest | undefined): string {
  if (!asked) return 'login';
  return `login?${new URLSearchParams({ returnTo: asked.returnTo, ...asked.wishes }).toString()}`;
}

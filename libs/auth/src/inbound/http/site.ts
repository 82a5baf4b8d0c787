import { basePathOf, hasDotSegment, isUnder, pathOf } from '../../base/http/paths.js';
import { remembering } from '../../base/remembering.js';
import { AuthError, openError } from '../../errors/auth.error.js';
import { hostOf, type InboundRequest } from './request.js';

/** The URL by which a client reached this service, with no final slash. */
export type SiteOf = (request: InboundRequest) => string;

/** Nothing in it can end a URL's path or a cookie's attribute, or name a host. */
const PLAIN_PATH = /^(?:\/(?:[\w.~!$&()*+=:@-]|%[0-9a-f]{2})+)*$/i;

/** What trusted proxies took off the path. Each of a chain adds its own after a comma. */
export function strippedPrefixOf({ forwardedPrefix }: InboundRequest): string {
  if (!forwardedPrefix) return '';
  const parts = forwardedPrefix.split(',').map((part) => part.trim().replace(/\/$/, ''));
  if (parts.every((part) => PLAIN_PATH.test(part) && !hasDotSegment(part))) return parts.join('');
  throw openError('invalid_request', 'X-Forwarded-Prefix is not a plain path.');
}

/** Traefik, among others, names a WebSocket's own scheme. */
export function protocolOf({ protocol }: InboundRequest): string {
  return protocol === 'wss' ? 'https' : protocol === 'ws' ? 'http' : protocol;
}

/** `auth.publicUrl` if there is one; else what the request says, through trusted proxies. */
export function siteFrom(publicUrl: string | undefined): SiteOf {
  const originOf = remembering((address: string) => URL.parse(address)?.origin);
  return (request) => {
    if (publicUrl !== undefined) return publicUrl;
    const [protocol, host] = [protocolOf(request), hostOf(request)];
    const origin = host && /^https?$/.test(protocol) && originOf(`${protocol}://${host}`);
    if (!origin) throw new AuthError('invalid_request', 'the request names no valid host');
    return origin + strippedPrefixOf(request);
  };
}

/**
 * The site as the client called it. `publicUrl` has one host, and a service may have more.
 * @param isOwnHost a client chooses its `Host`, so only these count
 */
export function calledSiteFrom(
  publicUrl: string | undefined,
  isOwnHost: (name: string) => boolean,
): SiteOf {
  if (publicUrl === undefined) return siteFrom(undefined);
  const { protocol, hostname } = new URL(publicUrl);
  return (request) => {
    const called = URL.parse(`${protocol}//${hostOf(request) ?? ''}`);
    return called && called.hostname !== hostname && isOwnHost(called.hostname)
      ? called.origin + basePathOf(publicUrl)
      : publicUrl;
  };
}

/** The URLs that a client may have asked for: a proxy in front strips the site's path, or keeps it. */
export function addressesOf(request: InboundRequest, site: string): string[] {
  const [path, base] = [pathOf(request.originalUrl), basePathOf(site)];
  return base !== '' && isUnder(path, base)
    ? [site + path.slice(base.length), site + path]
    : [site + path];
}

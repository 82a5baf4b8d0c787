import type { IncomingHttpHeaders } from 'node:http';
import type { InboundRequest } from '@baton/auth';
import { isUnder } from '@baton/auth/private/base';
import { scopesOf } from '@baton/auth/private/proxy';
import type { AuthRuntime } from '@baton/auth/private/server';
import { hostName } from '../routes/hosts.js';
import type { Mount } from '../routes/mount.js';
import type { Routed } from '../routes/routes.js';
import { publicChallenge } from './rewrite-challenge.js';

const NAMES_A_HOST = /^(?:[a-z][a-z\d+.-]*:|[/\\]{2})/i;

/** A target's path as the client knows it. Nothing if it lies outside the route. */
function outerPath(path: string, { inner, outer }: Mount): string | undefined {
  // A target that goes by `X-Forwarded-Prefix` has done the work.
  if (isUnder(path, outer) && (outer.length > inner.length || !isUnder(path, inner))) return path;
  if (!isUnder(path, inner)) return undefined;
  // Doubled slashes at the start would send the browser to another host.
  return (outer + path.slice(inner.length)).replace(/^\/*/, '/');
}

function outerAddress(address: string, routed: Routed, publicHosts: readonly string[]): string {
  const { route, mount, targetUrl, clientUrl } = routed;
  const [reference = ''] = address.split(/[?#]/, 1);
  // A header's characters are bytes, which the URL parser would encode a second time.
  const escaped = reference.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16)}`,
  );
  const url = URL.parse(escaped, route.origin + targetUrl);
  if (!url || reference === '' || !/^(http|ws)s?:$/.test(url.protocol)) return address;
  const path = outerPath(url.pathname, mount);
  if (path === undefined) return address;
  const tail = address.slice(reference.length);

  if (!NAMES_A_HOST.test(reference))
    return URL.parse(escaped, route.origin + clientUrl)?.pathname === path ? address : path + tail;
  if (publicHosts.some((host) => URL.parse(`${url.protocol}//${host}`)?.host === url.host)) {
    // Else a link to a neighbour on the public host could not be told from one of the target's own.
    const own = mount.inner !== '' || route.target.settings.preserveHost;
    return own && path !== url.pathname ? url.origin + path + tail : address;
  }
  return url.host === route.target.url.host ? path + tail : address;
}

function cookiePath(path: string, mount: Mount): string {
  const scope = path.replace(/\/$/, '');
  const whole = mount.outer || '/';
  if (mount.inner === mount.outer) return path;
  if (path === '/' && mount.inner === '') return whole;
  const coversOnlyInner = isUnder(mount.inner, scope) && !isUnder(mount.outer, scope);
  return outerPath(path, mount) ?? (coversOnlyInner ? whole : path);
}

function outerCookie(
  line: string,
  { mount, route }: Routed,
  publicHosts: readonly string[],
): string {
  const [pair = '', ...attributes] = line.split(';');
  const mapped = attributes.flatMap((attribute) => {
    const [, start = '', name = '', written = ''] =
      /^(\s*(path|domain)\s*=)(.*)$/i.exec(attribute) ?? [];
    const value = written.trim();
    // A browser drops a `__Host-` cookie with any path but `/`.
    if (/path/i.test(name) && value.startsWith('/') && !/^__Host-/i.test(pair))
      return start + cookiePath(value, mount);
    if (!/domain/i.test(name)) return attribute;
    const covers = (host: string): boolean =>
      `.${hostName(host) ?? ''}`.endsWith(value.toLowerCase().replace(/^\.?/, '.'));
    // With no `Domain`, a cookie is for the host that the browser asked.
    return covers(route.target.url.host) && !publicHosts.some(covers) ? [] : attribute;
  });
  return [pair, ...mapped].join(';');
}

/** Maps the addresses in the head of a target's answer back through the route, in place. */
export function rewriteReply(
  headers: IncomingHttpHeaders,
  routed: Routed,
  request: InboundRequest,
  { settings: { publicUrl }, metadata }: Pick<AuthRuntime, 'settings' | 'metadata'>,
): void {
  const challenges = headers['www-authenticate'];
  if (challenges !== undefined) {
    const [url, scopes] = [metadata?.urlFor(request), scopesOf(routed.rules)];
    const rewritten = [challenges].flat().map((one) => publicChallenge(one, url, scopes));
    Object.assign(headers, { 'www-authenticate': rewritten });
  }
  const { location, refresh, 'content-location': content, 'set-cookie': cookies } = headers;
  if ((location ?? refresh ?? content ?? cookies) === undefined) return;
  const hosts = publicUrl ? [request.host, new URL(publicUrl).host] : [request.host];
  const map = (address: string): string => outerAddress(address, routed, hosts);
  if (typeof location === 'string') headers.location = map(location);
  if (typeof content === 'string') headers['content-location'] = map(content);
  if (typeof refresh === 'string') {
    headers.refresh = refresh.replace(
      /(url\s*=\s*['"]?)([^'"]+)/i,
      (_all, start: string, address: string) => start + map(address),
    );
  }
  if (cookies)
    headers['set-cookie'] = [cookies].flat().map((line) => outerCookie(line, routed, hosts));
}

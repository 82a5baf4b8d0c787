import { METHODS, type IncomingHttpHeaders } from 'node:http';
import { openError, takeTokens, type AuthRuntime } from '@baton/auth/private/server';
import type { ServedRequest } from './plain-request.js';

/**
 * A proxy that adds to a client's header, and does not replace it, must not get a guess. Node joins
 * two values with a comma and a blank, which none of the forms takes.
 */
function only(value: string | string[] | undefined, name: string, form: RegExp): string {
  if (typeof value === 'string' && form.test(value)) return value;
  throw openError('invalid_request', `A check needs exactly one valid ${name}.`);
}

const METHOD = new RegExp(`^(?:${METHODS.join('|')})$`);

const ABSOLUTE_URL = /^[a-z]+:\/\/([^/]*)(\/.*)$/i;

/** A proxy may leave the port out of one header and not of another, and no route goes by it. */
function sameHost(one: string, other: string): boolean {
  const nameOf = (host: string): string => host.replace(/:\d*$/, '').toLowerCase();
  return nameOf(one) === nameOf(other);
}

/**
 * A proxy that describes requests in other headers, as ingress-nginx does, passes a client's
 * `X-Forwarded-*` on. Which are the proxy's cannot be told, so all must say the same.
 */
function refuseOtherDescriptions(
  sent: IncomingHttpHeaders,
  method: string,
  host: string,
  uri: string,
): void {
  const isUrl = (value: string): boolean => {
    const [, itsHost = host, itsUri = value] = ABSOLUTE_URL.exec(value) ?? [];
    return sameHost(itsHost, host) && itsUri === uri;
  };
  const others = {
    'x-original-url': isUrl,
    'x-original-uri': isUrl,
    'x-original-method': (value: string) => value === method,
    'x-original-host': (value: string) => sameHost(value, host),
  };
  for (const [name, agrees] of Object.entries(others)) {
    const value = sent[name];
    if (value && !agrees(String(value)))
      throw openError('invalid_request', `${name} and X-Forwarded-* describe different requests.`);
  }
}

/** The client's request, as a proxy that asks about it describes it. */
export function describedRequest(check: ServedRequest, { settings }: AuthRuntime): ServedRequest {
  const { raw, headers: sent, socket, protocol, ip } = check;
  const method = only(sent['x-forwarded-method'], 'X-Forwarded-Method', METHOD);
  const host = only(sent['x-forwarded-host'], 'X-Forwarded-Host', /^[^\s,/\\?#@]+$/);
  const uri = only(sent['x-forwarded-uri'], 'X-Forwarded-Uri', /^\/[^ \t]*$/);
  refuseOtherDescriptions(sent, method, host, uri);
  // A token in the query is looked for in the client's, and not in that of the check.
  raw.url = uri;
  takeTokens(check, settings.tokenFrom);
  // `Upgrade` ends at the proxy, and a WebSocket from another site must not pass for a read.
  const headers = 'sec-websocket-key' in sent ? { ...sent, upgrade: 'websocket' } : sent;
  const originalUrl = raw.url;
  return { raw, socket, protocol, ip, method, host, originalUrl, headers, routeName: undefined };
}

// The ways in which a proxy describes the request that it asks about.
import { METHODS, type IncomingHttpHeaders } from 'node:http';
import { openError } from '@baton/auth/private/server';
import type { ServerSettings } from '../config/server.options.js';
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

const HOST = /^[^\s,/\\?#@]+$/;
const URI = /^\/[^ \t]*$/;
const ORIGINAL_URL = /^(https?):\/\/([^/]*)(\/[^ \t]*)$/;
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

type Description = Pick<ServedRequest, 'method' | 'protocol' | 'host' | 'takesNoRedirect'> & {
  readonly uri: string;
};

function forwarded({ headers: sent, protocol }: ServedRequest): Description {
  const method = only(sent['x-forwarded-method'], 'X-Forwarded-Method', METHOD);
  const host = only(sent['x-forwarded-host'], 'X-Forwarded-Host', HOST);
  const uri = only(sent['x-forwarded-uri'], 'X-Forwarded-Uri', URI);
  refuseOtherDescriptions(sent, method, host, uri);
  return { method, protocol, host, uri };
}

/** ingress-nginx, which makes a 500 of a redirect. */
function originalUrl({ headers: sent, originalUrl: own }: ServedRequest): Description {
  const method = only(sent['x-original-method'], 'X-Original-Method', METHOD);
  const url = only(sent['x-original-url'], 'X-Original-URL', ORIGINAL_URL);
  const [, protocol = '', given, uri = ''] = ORIGINAL_URL.exec(url) ?? [];
  const host = only(given, 'host in X-Original-URL', HOST);
  // That host is the client's `Host`, but nginx routes by the one in an absolute request line.
  const routedBy = URL.parse(own, 'http://check')?.searchParams.get('host');
  if (typeof routedBy === 'string' && !sameHost(routedBy, host))
    throw openError('invalid_request', 'X-Original-URL names another host than the proxy chose.');
  return { method, protocol, host, uri, takesNoRedirect: true };
}

/** Envoy, whose check has the client's own method, host and path. */
function request({ method, protocol, headers, originalUrl: uri }: ServedRequest): Description {
  return { method, protocol, host: only(headers.host, 'Host', HOST), uri: only(uri, 'path', URI) };
}

export const SOURCES: Record<ServerSettings['checkFrom'], (check: ServedRequest) => Description> = {
  forwarded,
  'original-url': originalUrl,
  request,
};

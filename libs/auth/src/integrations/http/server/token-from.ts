import type { IncomingMessage } from 'node:http';
import { pathOf } from '../../../base/http/paths.js';
import { isObject } from '../../../base/json.js';
import type { TokenPlace } from '../../../inbound/authenticators/token-from.options.js';
import type { InboundRequest } from '../../../inbound/http/request.js';
import type { TakenToken } from '../../../inbound/incoming-call.js';
import { rawRequest } from './messages.js';

const PROTOCOLS = 'sec-websocket-protocol';
/** A browser's WebSocket can set no header, so it offers this as a subprotocol, and then the token. */
const MARKER = /^(bearer|access_token)$/i;

/** Not on the request itself, which a logger may print whole. */
const taken = new WeakMap<IncomingMessage, readonly TakenToken[]>();

function protocolsIn({ headers }: Pick<IncomingMessage, 'headers'>): string[] {
  return headers[PROTOCOLS]?.split(',').map((one) => one.trim()) ?? [];
}

/** Removes or replaces a header in each of Node's three views of it, and gives what it held. */
function takeHeader(raw: IncomingMessage, name: string, replacement = ''): string[] {
  if (raw.headers[name] === undefined) return [];
  // Node builds these two from `rawHeaders` when they are first read, so that comes before the change.
  const { headers, headersDistinct = {}, rawHeaders } = raw;
  const values: string[] = [];
  for (let index = rawHeaders.length - 2; index >= 0; index -= 2) {
    if (rawHeaders[index]?.toLowerCase() === name)
      values.push(rawHeaders.splice(index, 2)[1] ?? '');
  }
  Reflect.deleteProperty(headers, name);
  Reflect.deleteProperty(headersDistinct, name);
  if (replacement) {
    rawHeaders.push(name, replacement);
    headers[name] = replacement;
    headersDistinct[name] = [replacement];
  }
  return values;
}

/** The other parameters keep their order and spelling. */
function withoutParameter(url: string, name: string): { url: string; values: string[] } {
  const path = pathOf(url);
  const values: string[] = [];
  if (url[path.length] !== '?') return { url, values };
  const kept = url
    .slice(path.length + 1)
    .split('&')
    .filter((pair) => {
      const value = new URLSearchParams(pair).get(name);
      if (value !== null) values.push(value);
      return value === null;
    });
  return { url: kept.length > 0 ? `${path}?${kept.join('&')}` : path, values };
}

function fromQuery(raw: IncomingMessage & { originalUrl?: string }, name: string): TakenToken[] {
  const { url, values } = withoutParameter(raw.url ?? '', name);
  if (values.length === 0) return [];
  raw.url = url;
  raw.originalUrl &&= withoutParameter(raw.originalUrl, name).url;
  return values.map((token) => ({ place: 'query', token }));
}

function fromSubprotocol(raw: IncomingMessage): TakenToken[] {
  const offered = protocolsIn(raw).values();
  const found: TakenToken[] = [];
  const kept: string[] = [];
  for (const name of offered) {
    if (!MARKER.test(name)) kept.push(name);
    else found.push({ place: 'subprotocol', marker: name, token: offered.next().value ?? '' });
  }
  if (found.length > 0) takeHeader(raw, PROTOCOLS, kept.join(', '));
  return found;
}

function from(raw: IncomingMessage, place: TokenPlace): TakenToken[] {
  if (place === 'subprotocol') return fromSubprotocol(raw);
  if (place.header === undefined) return fromQuery(raw, place.query ?? '');
  return takeHeader(raw, place.header).map((value) => ({
    place: 'header',
    token: value.replace(/^bearer( +|$)/i, ''),
  }));
}

export function takeTokensOff(raw: IncomingMessage, places: readonly TokenPlace[]): void {
  if (places.length === 0 || taken.has(raw)) return;
  const found = places.flatMap((place) => from(raw, place)).filter(({ token }) => token !== '');
  taken.set(raw, found);
}

/** The same for a request that came past the server, as those of Fastify's `inject` do. */
export function takeTokens(request: InboundRequest, places: readonly TokenPlace[]): void {
  if (places.length === 0 || taken.has(rawRequest(request))) return;
  takeTokensOff(rawRequest(request), places);
  const query: unknown = Reflect.get(request, 'query');
  for (const place of places) {
    if (isObject(query) && place !== 'subprotocol' && place.query)
      Reflect.deleteProperty(query, place.query);
  }
}

export function tokensTakenFrom(raw: IncomingMessage): readonly TakenToken[] | undefined {
  return taken.get(raw);
}

/** Names a usual place that holds a token, and that `tokenFrom` does not list. */
export function unlistedPlace(request: InboundRequest): string | undefined {
  if (/[?&]access_token=/.test(request.originalUrl)) return '{ query: access_token }';
  return protocolsIn(request).some((name) => MARKER.test(name)) ? 'subprotocol' : undefined;
}

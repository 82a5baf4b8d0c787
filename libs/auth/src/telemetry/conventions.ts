// The names and attributes of spans, by OpenTelemetry's semantic conventions.
import { SpanKind, type Attributes } from '@opentelemetry/api';
import { pathOf } from '../base/http/paths.js';

export interface SpanDescription {
  readonly name: string;
  readonly kind: SpanKind;
  readonly attributes: Attributes;
}

const METHODS = /^(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|CONNECT|TRACE|QUERY)$/;

function httpSpan(kind: SpanKind, method: string, attributes: Attributes): SpanDescription {
  const isKnown = METHODS.test(method);
  const named = isKnown
    ? { 'http.request.method': method }
    : { 'http.request.method': '_OTHER', 'http.request.method_original': method };
  return { name: isKnown ? method : 'HTTP', kind, attributes: { ...named, ...attributes } };
}

/** Without the query, which may hold a secret. */
export function httpServerSpan(method: string, url: string, isSecure: boolean): SpanDescription {
  const attributes = { 'url.path': pathOf(url), 'url.scheme': isSecure ? 'https' : 'http' };
  return httpSpan(SpanKind.SERVER, method, attributes);
}

/** Without the query, which may hold a secret. */
export function httpClientSpan(method: string, url: string): SpanDescription {
  const parsed = URL.parse(url);
  if (!parsed) return httpSpan(SpanKind.CLIENT, method, {});
  return httpSpan(SpanKind.CLIENT, method, {
    'url.full': parsed.origin + parsed.pathname,
    'server.address': parsed.hostname,
    'server.port': Number(parsed.port || (parsed.protocol === 'https:' ? 443 : 80)),
  });
}

/** @param path such as `/shop.Orders/Place` */
export function grpcSpan(side: 'client' | 'server', path: string): SpanDescription {
  const name = path.replace(/^\//, '');
  const [service, method] = name.split('/');
  return {
    name,
    kind: side === 'client' ? SpanKind.CLIENT : SpanKind.SERVER,
    attributes: { 'rpc.system': 'grpc', 'rpc.service': service, 'rpc.method': method },
  };
}

/** @param system nothing for a carrier that Baton does not know */
export function messageSpan(
  operation: 'create' | 'send' | 'process',
  destination: string,
  system?: string,
): SpanDescription {
  return {
    name: `${operation} ${destination}`.trim(),
    kind: operation === 'process' ? SpanKind.CONSUMER : SpanKind.PRODUCER,
    attributes: {
      ...(system && { 'messaging.system': system }),
      'messaging.operation.name': operation,
      'messaging.operation.type': operation,
      'messaging.destination.name': destination,
    },
  };
}

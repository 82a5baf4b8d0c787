import type { IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import { textOf } from '../../base/json.js';

/** What the requests of Express and Fastify have in common. */
export interface InboundRequest {
  readonly method: string;
  /** The path and query as the client sent them. */
  readonly originalUrl: string;
  readonly headers: IncomingHttpHeaders;
  readonly socket: Socket;
  /** This, `host` and `ip` follow the server's setting for trusted proxies. */
  readonly protocol: string;
  readonly host: string;
  readonly ip: string | undefined;
  /** A trusted proxy's `X-Forwarded-Prefix`, where the server knows it. */
  readonly forwardedPrefix?: string | undefined;
}

/**
 * `NodeAdapter`, and Fastify for its middleware, give a name with no port. The port is in the header
 * that the name came from. Where both have that name, a proxy's counts if its address was trusted.
 */
function withPort(name: string, { headers, ip, socket }: InboundRequest): string {
  const own = headers.host ?? String(headers[':authority'] ?? '');
  const forwarded = String(headers['x-forwarded-host'] ?? '').split(/\s*,\s*/);
  const hosts = ip === socket.remoteAddress ? [own, ...forwarded] : [...forwarded, own];
  return hosts.find((host) => host.replace(/:\d+$/, '') === name) ?? name;
}

/** The host and port that a request names, or nothing. */
export function hostOf(request: InboundRequest): string | undefined {
  if (typeof request.host === 'string') return textOf(request.host);
  const name = textOf(Reflect.get(request, 'hostname'));
  return name && withPort(name, request);
}

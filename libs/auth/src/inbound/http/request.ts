import type { IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';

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

/** The host and port that a request names, or nothing. Fastify 4 has them in `hostname`. */
export function hostOf(request: InboundRequest): string | undefined {
  const host: unknown = request.host ?? Reflect.get(request, 'hostname');
  return typeof host === 'string' && host !== '' ? host : undefined;
}

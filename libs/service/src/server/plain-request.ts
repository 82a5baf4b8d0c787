import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { InboundRequest } from '@baton/auth';
import proxyAddr from '@fastify/proxy-addr';
import { fromProxy, type Trust } from './trusted-proxies.js';

/** A request that no controller gets, whether or not it came through Fastify. */
export interface ServedRequest extends InboundRequest {
  readonly raw: IncomingMessage;
  /** From the connection's address to the client's. Nothing if no proxy is trusted. */
  readonly ips?: readonly string[] | undefined;
  /** Whether the proxy that asks about it cannot pass a redirect on. */
  readonly takesNoRedirect?: boolean;
  /** For logs and metrics, where the route is not one of Fastify's. */
  routeName: string | undefined;
}

/** Each proxy of a chain adds its own word, and only the last is known to be a trusted one's. */
function lastOf(values: string | undefined): string | undefined {
  return values?.slice(values.lastIndexOf(',') + 1).trim();
}

/** Node's request, read as Fastify would read it. */
export class PlainRequest implements ServedRequest {
  readonly method: string;
  readonly originalUrl: string;
  readonly headers: IncomingHttpHeaders;
  readonly socket: Socket;
  routeName: string | undefined = undefined;

  constructor(
    readonly raw: IncomingMessage,
    private readonly trusts: Trust | undefined,
  ) {
    this.method = raw.method ?? '';
    this.originalUrl = raw.url ?? '';
    this.headers = raw.headers;
    this.socket = raw.socket;
  }

  get ips(): string[] | undefined {
    return this.trusts && proxyAddr.all(this.raw, this.trusts);
  }

  get ip(): string | undefined {
    return this.ips?.at(-1) ?? this.socket.remoteAddress;
  }

  get host(): string {
    return lastOf(fromProxy(this, 'x-forwarded-host', this.trusts)) ?? this.headers.host ?? '';
  }

  get protocol(): string {
    const own = 'encrypted' in this.socket ? 'https' : 'http';
    return lastOf(fromProxy(this, 'x-forwarded-proto', this.trusts)) ?? own;
  }

  get forwardedPrefix(): string | undefined {
    return fromProxy(this, 'x-forwarded-prefix', this.trusts);
  }
}

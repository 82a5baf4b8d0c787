import type { IncomingMessage } from 'node:http';
import { TLSSocket } from 'node:tls';
import { pathOf } from '../../base/http/paths.js';
import type { MaybePromise } from '../../base/maybe-promise.js';
import type { IncomingZone } from '../../caller/zone.js';
import type { InboundRequest } from '../../inbound/http/request.js';
import type { Identity, IncomingCall } from '../../inbound/incoming-call.js';
import { traceFrom } from '../../telemetry/trace.js';
import { faultOf } from '../../channels/metadata-call.js';

const MAX_PATH = 200;

/** A browser's storage gives `null` or empty text for a token that it does not have. */
export function isGiven(token: unknown): boolean {
  return token !== undefined && token !== null && token !== '';
}

function withScheme(token: unknown): unknown {
  return typeof token === 'string' && !token.includes(' ') ? `Bearer ${token}` : token;
}

/** Neither Express nor Fastify sees a handshake, so this adds to Node's request what they would. */
function inboundRequest(raw: IncomingMessage, authorization: string | undefined): InboundRequest {
  const url = raw.url ?? '/';
  // A script tag on any site can begin socket.io's JSONP polling, and sends no `Origin`.
  const jsonp =
    new URLSearchParams(url.slice(url.indexOf('?') + 1)).has('j') && !raw.headers.upgrade;
  const added = {
    // Polling begins with a plain GET, and must be held to the same origins as a WebSocket.
    headers: {
      upgrade: 'websocket',
      ...(jsonp && { origin: 'null' }),
      ...raw.headers,
      authorization,
    },
    originalUrl: url,
    protocol: raw.socket instanceof TLSSocket ? 'https' : 'http',
    host: raw.headers.host ?? '',
    // socket.io on µWebSockets gives a request with no socket.
    ip: (raw as Partial<IncomingMessage>).socket?.remoteAddress,
  };
  return Object.create(raw, Object.getOwnPropertyDescriptors(added)) as InboundRequest;
}

/** The request that opens a socket, as a call. */
export class Handshake implements IncomingCall {
  readonly zone: IncomingZone;
  readonly authorization: string | undefined;
  readonly malformed: string | undefined;
  readonly request: InboundRequest;
  authenticators: readonly string[] | undefined;
  identity: MaybePromise<Identity> | undefined;
  audited = false;
  /** The one that found the caller. */
  authenticator: string | undefined;

  /**
   * @param channel and `path` name it in an audit event
   * @param token what the socket's own protocol carried, which counts in place of the header
   */
  constructor(
    readonly channel: 'ws' | 'graphql',
    readonly raw: IncomingMessage,
    token?: unknown,
    readonly path = pathOf(raw.url ?? '/'),
  ) {
    const given = isGiven(token) ? withScheme(token) : undefined;
    const header = raw.headers.authorization;
    // A header can have any scheme, as over HTTP, and so only its size is judged.
    const judged = given ?? (header && header.replace(/^\S{0,32} ?/, 'Bearer '));
    this.malformed = isGiven(judged) ? faultOf(judged) : undefined;
    this.authorization = this.malformed ? undefined : ((given as string | undefined) ?? header);
    this.request = inboundRequest(raw, this.authorization);
    this.zone = { caller: undefined, trace: traceFrom(raw.headers) };
  }

  foundBy(authenticator: string): void {
    this.authenticator = authenticator;
  }

  describe(): ReturnType<IncomingCall['describe']> {
    return { method: this.channel, path: this.path.slice(0, MAX_PATH), address: this.request.ip };
  }
}

import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Cancellation } from '../../../base/cancellation.js';
import { onlyReads } from '../../../base/http/methods.js';
import { textOf } from '../../../base/json.js';
import { emitInZone, zones } from '../../../caller/zone.js';
import { AuthError } from '../../../errors/auth.error.js';
import type { TokenPlace } from '../../../inbound/authenticators/token-from.options.js';
import type { InboundRequest } from '../../../inbound/http/request.js';
import { contained } from '../../../telemetry/contain.js';
import { spanRequest } from '../../../telemetry/incoming-spans.js';
import { inTrace } from '../../../telemetry/trace-context.js';
import { containRequest } from './contain-request.js';
import { callOf, zoneOf } from './http-call.js';
import { rawResponse, type InboundResponse } from './messages.js';
import { takeTokensOff } from './token-from.js';

/** Cancelled if the client leaves before `response` is complete. */
export function hangUpOf(response: ServerResponse): Cancellation {
  const hangUp = new Cancellation();
  const leave = contained('The end of a request', () => {
    if (!response.writableFinished) hangUp.cancel(new AuthError('client_closed'));
  });
  response.on('close', leave);
  if (!response.socket) {
    // An answer that is queued behind another hears nothing of its connection until its turn.
    const connection = response.req.socket.setMaxListeners(0).on('close', leave);
    response.once('socket', () => connection.off('close', leave));
  }
  return hangUp;
}

class RequestLife {
  constructor(private readonly response: ServerResponse) {}

  get isOver(): boolean {
    // An HTTP/2 response is destroyed through its stream.
    const { stream = this.response } = this.response as { stream?: { destroyed: boolean } };
    return this.response.writableEnded || stream.destroyed;
  }
}

/**
 * Takes tokens off each request before a router, a logger or the proxy sees it, and gives it its
 * zone: middleware can run before `enterRequest`, and its calls must not pass for those of a job.
 */
export function meetEachRequest(server: EventEmitter, places: readonly TokenPlace[]): void {
  const emit = server.emit.bind(server);
  server.emit = (event: string | symbol, ...values: unknown[]): boolean => {
    if (event !== 'request') return emit(event, ...values);
    const [raw, response] = values as [IncomingMessage, ServerResponse];
    const meet = (): void => {
      takeTokensOff(raw, places);
      zoneOf(raw);
    };
    if (!containRequest(response, meet)) return true;
    return zones.run(zoneOf(raw), emit, event, ...values);
  };
}

/** The pattern that Fastify's or Express's router has matched. */
function routeOf(request: InboundRequest): string | undefined {
  const { routeOptions, route } = request as {
    routeOptions?: { url?: unknown };
    route?: { path?: unknown };
  };
  return textOf(routeOptions?.url ?? route?.path);
}

/** Runs the rest of a request in its zone, anonymous until the guard finds a caller. */
export function enterRequest(
  request: InboundRequest,
  response: InboundResponse,
  next: () => void,
): void {
  const { zone } = callOf(request);
  // `Receiver.middleware` may have been first.
  if (zone.life instanceof RequestLife) return zones.run(zone, next);
  const raw = rawResponse(response);
  zone.life = new RequestLife(raw);
  spanRequest(zone.trace, raw, () => routeOf(request));
  raw.setHeader('x-request-id', zone.trace.requestId);
  raw.setHeader('traceparent', zone.trace.traceparent);
  if (onlyReads(request.method)) zone.hangUp = hangUpOf(raw);
  emitInZone(raw.req, zone);
  emitInZone(raw, zone);
  zones.run(zone, inTrace, zone.trace, next);
}

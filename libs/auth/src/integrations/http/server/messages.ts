import type { IncomingMessage, ServerResponse } from 'node:http';
import type { InboundRequest } from '../../../inbound/http/request.js';

/** What the responses of Express and Fastify have in common. */
export interface InboundResponse {
  status(code: number): unknown;
  header(name: string, value: string | string[]): unknown;
  send(body?: Buffer): unknown;
}

/** Fastify wraps Node's request; Express extends it. */
export function rawRequest(request: InboundRequest): IncomingMessage {
  return ('raw' in request ? request.raw : request) as IncomingMessage;
}

export function rawResponse(response: InboundResponse): ServerResponse {
  return ('raw' in response ? response.raw : response) as ServerResponse;
}

/** Fastify gives its middleware Node's own response, which has none of these methods. */
export function inboundResponse(response: ServerResponse | InboundResponse): InboundResponse {
  if ('status' in response) return response;
  const adapted = {
    raw: response,
    status: (code: number) => (response.statusCode = code),
    header: (name: string, value: string | string[]) =>
      name === 'set-cookie' ? response.appendHeader(name, value) : response.setHeader(name, value),
    send: (body?: Buffer) => response.end(body),
  };
  return adapted;
}

export function sendJson(
  response: InboundResponse,
  status: number,
  body: unknown,
  type = 'application/json',
): void {
  response.status(status);
  response.header('content-type', type);
  response.send(Buffer.from(JSON.stringify(body)));
}

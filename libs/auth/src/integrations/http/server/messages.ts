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

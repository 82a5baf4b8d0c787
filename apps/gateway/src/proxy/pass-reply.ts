import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { TLSSocket } from 'node:tls';
import { HOP_BY_HOP, namedByConnection } from '@baton/auth/private/base';
import type { IncomingZone, Reply } from '@baton/auth/private/proxy';
import { contained } from '@baton/auth/private/server';
import type { ServedReply } from '@baton/service';
import { tunnel } from './upgrades.js';

const SMALL_BYTES = 2048;

function headersOf(
  { headers }: Reply,
  own: OutgoingHttpHeaders,
  { trace }: IncomingZone,
): OutgoingHttpHeaders {
  const perHop = namedByConnection(headers.connection);
  const passed: OutgoingHttpHeaders = {};
  // With a gateway that speaks CORS, a target's word on it would be a second, unchecked policy.
  const ownCors = own.vary !== undefined || own['access-control-allow-origin'] !== undefined;
  for (const name in headers) {
    if (HOP_BY_HOP.has(name) || perHop?.includes(name) || name === 'content-length') continue;
    if (!(ownCors && name.startsWith('access-control-'))) passed[name] = headers[name];
  }
  for (const name in own) {
    passed[name] =
      name === 'vary' && passed.vary ? `${String(passed.vary)}, ${String(own.vary)}` : own[name];
  }
  passed['x-request-id'] = trace.requestId;
  passed.traceparent = trace.traceparent;
  // Last, because Node re-encodes a Content-Disposition that comes after it.
  if (headers['content-length'] !== undefined) passed['content-length'] = headers['content-length'];
  return passed;
}

/** To a client that reads until the connection ends, only a reset says that the answer is not whole. */
export function cutOff(response: ServerResponse): void {
  const { socket } = response;
  if (socket && !socket.destroyed && !(socket instanceof TLSSocket)) socket.resetAndDestroy();
  else response.destroy();
}

/** Hands a target's answer to the client, at the client's pace. */
export function passReply(
  answer: Reply,
  reply: ServedReply,
  zone: IncomingZone,
  onCut: (error: Error) => void,
): void {
  const response = reply.raw;
  const headers = headersOf(answer, reply.getHeaders(), zone);
  reply.hijack?.();
  if (answer.socket) return tunnel(response, answer.socket, headers);
  response.writeHead(answer.status, headers);
  const whole = answer.whole();
  // Node joins text to the head, where it would write a buffer as a piece of its own.
  if (whole && whole.length <= SMALL_BYTES)
    return void response.end(whole.toString('latin1'), 'latin1');
  if (whole) return void response.end(whole);

  const body = answer.stream();
  const cut = (error: Error): void => {
    onCut(error);
    cutOff(response);
  };
  body.on(
    'error',
    contained('The end of a reply', cut, () => response.destroy()),
  );
  // An event stream's first event may be long in coming. An empty write sends the head as Latin-1.
  if (body.readableLength === 0) response.write(Buffer.alloc(0));
  body.pipe(response);
}

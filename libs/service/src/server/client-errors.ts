import { randomUUID } from 'node:crypto';
import { STATUS_CODES, type Server, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { AuthError, type AuthErrorCode } from '@baton/auth';
import { contained, PROBLEM_TYPE, problemOf, type AuthRuntime } from '@baton/auth/private/server';

const CODES: Readonly<Record<string, AuthErrorCode>> = {
  HPE_HEADER_OVERFLOW: 'headers_too_large',
  ERR_HTTP_REQUEST_TIMEOUT: 'request_timeout',
};

/** How long a refused client has to read why. Closing on unread input would reset the connection. */
const LINGER = 1000;

const awaited = new WeakSet<ServerResponse>();

function answerUnderWay(socket: Socket): ServerResponse | undefined {
  return (socket as { _httpMessage?: ServerResponse | null })._httpMessage ?? undefined;
}

/** Answers what Node's parser refused, which never becomes a request. */
export function answerClientError(
  { code = '' }: Partial<NodeJS.ErrnoException>,
  socket: Socket,
  runtime: AuthRuntime,
): void {
  if (socket.writableEnded) return;
  const underWay = answerUnderWay(socket);
  const left = code === 'HPE_INVALID_EOF_STATE' || !(code in CODES || code.startsWith('HPE_'));
  if (left || !socket.writable) return void socket.destroy();
  // The fault is a later request's. This one may have been carried out, and must not hear a 400.
  if (underWay?.req.complete) {
    const again = (): void => answerClientError({ code }, socket, runtime);
    // The parser repeats its error for each further packet.
    if (!awaited.has(underWay))
      underWay.once(
        'finish',
        contained('A refusal', again, () => socket.destroy()),
      );
    return void awaited.add(underWay);
  }
  if (underWay?.headersSent) return void socket.destroy();

  const error = new AuthError(CODES[code] ?? 'invalid_request', code);
  const [status, requestId] = [error.getStatus(), randomUUID()];
  const address = socket.remoteAddress;
  runtime.events.emit({
    type: 'request.refused',
    requestId,
    method: '',
    path: '',
    address,
    status,
    code: error.code,
    reason: code,
  });
  const body = JSON.stringify(problemOf(error, requestId));
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}`,
    `content-type: ${PROBLEM_TYPE}`,
    `content-length: ${Buffer.byteLength(body)}`,
    `x-request-id: ${requestId}`,
    'connection: close',
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`);
  setTimeout(() => socket.destroy(), LINGER).unref();
}

/** Node would drop a `CONNECT` with no answer and no record. */
export function refuseTunnels(server: Server, runtime: AuthRuntime): void {
  if (server.listenerCount('connect') > 0) return;
  server.on('connect', (_request, socket: Socket) => {
    // Node has taken its own listeners off, which an earlier request's answer would need.
    if (answerUnderWay(socket)) return void socket.destroy();
    socket.on('error', () => socket.destroy()).resume();
    answerClientError({ code: 'HPE_INVALID_METHOD' }, socket, runtime);
  });
}

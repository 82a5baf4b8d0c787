import { randomUUID } from 'node:crypto';
import { STATUS_CODES, type ServerResponse } from 'node:http';
import { AuthError } from '../../../errors/auth.error.js';
import { contain } from '../../../telemetry/contain.js';
import { PROBLEM_TYPE, problemOf } from './error-responses.js';
import { knownZoneOf } from './http-call.js';

/** It reads nothing of the request, which may be what has caused the fault. */
function answerFault(response: ServerResponse): void {
  if (response.writableEnded) return;
  if (response.headersSent) return void response.destroy();
  const requestId = knownZoneOf(response.req)?.trace.requestId ?? randomUUID();
  const body = JSON.stringify(problemOf(new AuthError('internal_error'), requestId));
  response
    .writeHead(500, STATUS_CODES[500], {
      'content-type': PROBLEM_TYPE,
      'content-length': Buffer.byteLength(body),
      'x-request-id': requestId,
      'cache-control': 'no-store',
    })
    .end(body);
}

/** `contain` for a step of a request. After a fault it gets a 500, or else loses its connection. */
export function containRequest(response: ServerResponse, step: () => unknown): boolean {
  return contain('A request', step, () =>
    contain(
      'The answer to a fault',
      () => answerFault(response),
      () => response.destroy(),
    ),
  );
}

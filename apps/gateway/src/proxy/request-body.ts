import type { IncomingMessage, ServerResponse } from 'node:http';
import { AuthError } from '@baton/auth';
import { limited } from '@baton/auth/private/base';
import type { Body } from '@baton/auth/private/proxy';
import { contain, openError } from '@baton/auth/private/server';

/** A body up to this size is held, so that it can be sent again. */
const HELD_BYTES = 64 * 1024;
/** How long a body of unknown length may take to show that it is small. */
const HELD_FOR = 100;

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

export function continueIfAsked(request: IncomingMessage, response: ServerResponse): void {
  if (request.headers.expect !== undefined && request.httpVersion === '1.1')
    response.writeContinue();
}

function tooLarge(limit: number): AuthError {
  return new AuthError('payload_too_large', `the body is larger than ${limit} bytes`);
}

async function* chunksOf(request: IncomingMessage, limit: number): AsyncGenerator<Buffer, void> {
  try {
    // The request must outlive a failed upload, or the failure could not be answered.
    const chunks = request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>;
    yield* limited(chunks, limit, () => tooLarge(limit));
  } catch (error) {
    throw error instanceof AuthError ? error : new AuthError('client_closed');
  } finally {
    // What nobody will read is dropped, so that the client gets to hear the answer.
    request.resume();
  }
}

/** Not awaited, as it ends only once the read that is under way has. */
function drop(chunks: AsyncGenerator<Buffer, void>): void {
  contain('The end of an upload', () => chunks.return());
}

async function* resume(
  held: Buffer[],
  next: Promise<IteratorResult<Buffer, void>>,
  rest: AsyncGenerator<Buffer, void>,
): AsyncGenerator<Buffer> {
  try {
    yield* held;
    const { done, value } = await next;
    if (!done) yield value;
    yield* rest;
  } finally {
    drop(rest);
  }
}

/** A small body as a buffer; any other as a stream that fails once it passes `limit`. */
export async function requestBody(
  request: IncomingMessage,
  response: ServerResponse,
  limit: number,
): Promise<Body> {
  const declared = Number(request.headers['content-length']);
  if (declared > limit) throw tooLarge(limit);
  if (!/^chunked$/i.test(request.headers['transfer-encoding'] ?? 'chunked')) {
    throw openError('invalid_request', 'The only transfer coding that is understood is chunked.');
  }
  continueIfAsked(request, response);
  const chunks = chunksOf(request, limit);
  // A call that fails before it is sent never asks for the rest.
  response.once('finish', () => response.statusCode >= 400 && drop(chunks));
  if (declared > HELD_BYTES) return chunks;

  let timer: NodeJS.Timeout | undefined;
  const patience = new Promise<undefined>((resolve) => {
    if (Number.isNaN(declared)) timer = setTimeout(() => resolve(undefined), HELD_FOR);
  });
  const held: Buffer[] = [];
  try {
    for (let length = 0; ;) {
      const next = chunks.next();
      const result = await Promise.race([next, patience]);
      if (result?.done) return Buffer.concat(held);
      if (!result || (length += result.value.length) > HELD_BYTES)
        return resume(held, next, chunks);
      held.push(result.value);
    }
  } finally {
    clearTimeout(timer);
  }
}

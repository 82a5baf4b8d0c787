import { Readable } from 'node:stream';
import { AuthError } from '../../../errors/auth.error.js';

/** Bodies that a call has begun to read. What is left of one would pass for a whole upload. */
const claimed = new WeakSet<object>();

/** Throws for a stream or form that has been read, by a call or by anything else. */
export function refuseIfRead(body: object): void {
  const { readableEnded, destroyed, errored, _released } = body as Partial<Readable> & {
    /** The `form-data` package's word for having been piped. */
    readonly _released?: boolean;
  };
  if (errored && !claimed.has(body)) throw errored;
  const spent =
    body instanceof ReadableStream
      ? body.locked || Readable.isDisturbed(body as unknown as Readable)
      : [readableEnded, destroyed, _released].includes(true);
  if (!spent && !claimed.has(body)) return;
  throw new AuthError(
    'internal_error',
    'the body was already read and cannot be sent again; make a new stream or form for each attempt',
  );
}

export function claim(body: object): void {
  refuseIfRead(body);
  claimed.add(body);
}

/** Claims a body and, if the `form-data` package made it, the streams that it wraps. */
export function claimWhole(body: object): void {
  const { _streams: parts = [] } = body as { readonly _streams?: readonly { source?: object }[] };
  for (const { source } of parts) if (source) claim(source);
  claim(body);
}

/** Claims a stream only when it is read: a call that failed before that can still be repeated. */
export async function* readOnce<Chunk>(body: AsyncIterable<Chunk>): AsyncGenerator<Chunk> {
  claim(body);
  yield* body;
}

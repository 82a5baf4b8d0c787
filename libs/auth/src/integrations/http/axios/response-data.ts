import { once } from 'node:events';
import { pipeline, Readable } from 'node:stream';
import { createBrotliDecompress, createInflateRaw, createUnzip } from 'node:zlib';
import { isCancel, type InternalAxiosRequestConfig } from 'axios';
import { limited, readBody } from '../../../base/http/read-body.js';
import type { MaybePromise } from '../../../base/maybe-promise.js';
import { reasonOf } from '../../../base/reason.js';
import { emitInZone, type Zone } from '../../../caller/zone.js';
import { AuthError } from '../../../errors/auth.error.js';
import type { Reply } from '../client/reply.js';

export const ACCEPT_ENCODING = 'gzip, deflate, br';

/** The bound on a reply held in memory, unless the call sets `maxContentLength`. */
const DEFAULT_LIMIT = 100 * 1024 * 1024;

/** The encoding that has to be undone, if any. */
function takeEncoding({ headers }: Reply, config: InternalAxiosRequestConfig): string | undefined {
  const encoding = String(headers['content-encoding']).toLowerCase();
  if (config.decompress === false || !/^(br|(x-)?gzip|deflate)$/.test(encoding)) return undefined;
  delete headers['content-encoding'];
  return encoding;
}

async function* decoded(source: Readable, encoding: string): AsyncGenerator<Buffer> {
  if (source.errored) throw source.errored;
  await once(source, 'readable');
  const first = source.read() as Buffer | null;
  if (!first) return;
  source.unshift(first);
  // Some servers send `deflate` without its zlib header, whose first byte ends in 8.
  const bare = encoding === 'deflate' && (first.readUInt8() & 0x0f) !== 8;
  const decoder =
    encoding === 'br' ? createBrotliDecompress() : bare ? createInflateRaw() : createUnzip();
  yield* pipeline(source, decoder, () => undefined) as AsyncIterable<Buffer>;
}

/** A stream of `chunks`, whose end is also that of the stream they come from. */
function streamOf(chunks: AsyncIterable<Buffer>, source: Readable): Readable {
  const stream = Readable.from(chunks, { objectMode: false }).on('error', () => undefined);
  const destroy = stream.destroy.bind(stream);
  // A generator that is waiting for its source cannot be ended until that source is.
  stream.destroy = (error?: Error): Readable => (source.destroy(error), destroy(error));
  return stream;
}

function tooLarge(limit: number): AuthError {
  return new AuthError('target_error', `the reply is larger than ${limit} bytes`);
}

function shape(
  bytes: Buffer,
  { responseType, responseEncoding = 'utf8' }: InternalAxiosRequestConfig,
): unknown {
  if (responseType === 'arraybuffer') return bytes;
  const text = bytes.toString(responseEncoding as BufferEncoding);
  return text.startsWith('\ufeff') ? text.slice(1) : text;
}

async function collect(body: Readable, limit: number, timeLeft: number): Promise<Buffer> {
  const late = (): void =>
    void body.destroy(new AuthError('target_timeout', 'the reply did not end in time'));
  const timer = setTimeout(late, Math.max(1, timeLeft));
  try {
    const bytes = await readBody(body, limit);
    if (!bytes) throw tooLarge(limit);
    return bytes;
  } catch (error) {
    if (error instanceof AuthError || isCancel(error)) throw error;
    throw new AuthError('target_error', `the reply cannot be decoded: ${reasonOf(error)}`);
  } finally {
    clearTimeout(timer);
  }
}

/** `response.data` before axios parses it. A reply that was cut off is an error, never a part. */
export function responseData(
  reply: Reply,
  config: InternalAxiosRequestConfig,
  zone: Zone | undefined,
  endsAt: number,
): MaybePromise<unknown> {
  const { maxContentLength = -1, responseType } = config;
  const limit = maxContentLength < 0 ? DEFAULT_LIMIT : maxContentLength;
  const encoding = takeEncoding(reply, config);
  const whole = encoding || responseType === 'stream' ? undefined : reply.whole();
  if (whole && whole.length <= limit) return shape(whole, config);

  const raw = reply.stream();
  const body = encoding ? streamOf(decoded(raw, encoding), raw) : raw;
  if (responseType !== 'stream') {
    return collect(body, limit, endsAt - Date.now()).then((bytes) => shape(bytes, config));
  }
  const stream =
    maxContentLength < 0
      ? body
      : streamOf(
          limited<Buffer>(body, limit, () => tooLarge(limit)),
          body,
        );
  // The connection was perhaps opened for another caller, whose context its events would carry.
  emitInZone(stream, zone);
  return stream;
}

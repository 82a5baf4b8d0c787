import { EventEmitter } from 'node:events';
import { PassThrough, pipeline } from 'node:stream';
import type { InternalAxiosRequestConfig } from 'axios';
import { limited } from '../../../base/http/read-body.js';
import { isObject } from '../../../base/json.js';
import { AuthError } from '../../../errors/auth.error.js';
import type { Body } from '../client/message.js';
import { claim, claimWhole, readOnce, refuseIfRead } from './read-once.js';

/** What the `form-data` package makes, as axios does for `postForm`. */
interface LegacyForm extends NodeJS.ReadableStream {
  getHeaders(): Record<string, string>;
  hasKnownLength(): boolean;
  getLengthSync(): number;
}

function tooLarge({ maxBodyLength }: InternalAxiosRequestConfig): AuthError {
  return new AuthError(
    'payload_too_large',
    `the body is larger than maxBodyLength, ${maxBodyLength}`,
  );
}

async function encode(data: unknown, { headers }: InternalAxiosRequestConfig): Promise<Body> {
  if (data instanceof FormData || data instanceof Blob) {
    // Node 20 takes any object with a `stream` method for a file, and that may give one stream only.
    for (const [, part] of data instanceof FormData ? data : [])
      if (typeof part !== 'string' && !((part as object) instanceof Blob)) claim(part);
    // Encoded once and held, so that a replay has the same boundary and bytes.
    const encoded = new Response(data);
    const type = encoded.headers.get('content-type');
    if (type) headers.setContentType(type, true);
    return Buffer.from(await encoded.arrayBuffer());
  }
  if (data instanceof ReadableStream) {
    refuseIfRead(data);
    return readOnce(data);
  }
  if (isObject(data) && typeof data.getHeaders === 'function' && 'hasKnownLength' in data) {
    const form = data as unknown as LegacyForm;
    claimWhole(form);
    headers.set(form.getHeaders());
    if (form.hasKnownLength()) headers.setContentLength(form.getLengthSync(), false);
    return pipeline(form, new PassThrough(), () => undefined);
  }
  if (isObject(data) && Symbol.asyncIterator in data) {
    refuseIfRead(data);
    // A stream can fail while the call waits for its token. Reading it later throws that error.
    if (data instanceof EventEmitter) data.on('error', () => undefined);
    return readOnce(data as AsyncIterable<Uint8Array | string>);
  }
  return Buffer.from(data as ArrayBuffer);
}

/** The bytes of `config.data`, which axios has serialised already unless it is binary or a form. */
export async function requestBody(config: InternalAxiosRequestConfig<unknown>): Promise<Body> {
  const { data, maxBodyLength = -1 } = config;
  const plain = typeof data === 'string' || typeof data === 'number' || typeof data === 'boolean';
  const body = plain
    ? Buffer.from(String(data))
    : Buffer.isBuffer(data)
      ? data
      : await encode(data, config);
  if (maxBodyLength < 0 || !body) return body;
  if (!Buffer.isBuffer(body)) return limited(body, maxBodyLength, () => tooLarge(config));
  if (body.length > maxBodyLength) throw tooLarge(config);
  return body;
}

import { Readable } from 'node:stream';
import type { AxiosInstance } from 'axios';
import type { Zone } from '../../../caller/zone.js';
import type { HttpTarget } from '../client/http-target.js';
import { pathAt } from '../client/target-url.js';
import { sentFor, targetAxios } from './target-axios.js';

const NO_BODY = [204, 205, 304];

/** Node 20's `Readable.toWeb` throws outside any call if it is cancelled while data is under way. */
function webStreamOf(data: Readable): ReadableStream<Uint8Array> {
  // The next read gets the error.
  data.on('error', () => undefined);
  const chunks = data[Symbol.asyncIterator]() as AsyncIterator<Uint8Array, undefined>;
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: () => void data.destroy(),
  });
}

function bodyOf(data: unknown): ConstructorParameters<typeof Response>[0] {
  if (data instanceof Readable) return webStreamOf(data);
  // An application's own adapter may answer with anything.
  return typeof data === 'string' || Buffer.isBuffer(data) ? data : JSON.stringify(data);
}

const instances = new WeakMap<HttpTarget, AxiosInstance>();

/** One for each target, as a `fetch` may be bound for each request. */
function axiosOf(http: HttpTarget): AxiosInstance {
  let axios = instances.get(http);
  if (!axios) instances.set(http, (axios = targetAxios(http)));
  return axios;
}

/** `fetch` for one target. It follows no redirect, and holds a request's body to send it again. */
export function targetFetch(http: HttpTarget, zone: Zone | undefined): typeof fetch {
  const axios = axiosOf(http);
  return async (input, init) => {
    // Text is checked before `Request` resolves its dot segments.
    const request = new Request(
      typeof input === 'string' ? http.url.origin + pathAt(http.url, input) : input,
      init,
    );
    const reply = await axios.request<unknown>({
      url: request.url,
      method: request.method,
      headers: { 'content-type': false, ...Object.fromEntries(request.headers) },
      data: request.body ? Buffer.from(await request.arrayBuffer()) : undefined,
      signal: request.signal,
      responseType: 'stream',
      validateStatus: null,
      ...(zone && sentFor(zone)),
    });
    const { status, statusText, data } = reply;
    const headers = Object.entries(reply.headers).flatMap(([name, values]) =>
      [values as unknown].flat().map((value): [string, string] => [name, String(value)]),
    );
    return new Response(NO_BODY.includes(status) ? null : bodyOf(data), {
      status,
      statusText,
      headers,
    });
  };
}

import http, { type IncomingMessage } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import { pipeline, Readable } from 'node:stream';
import type { Dispatcher } from 'undici';

const INTERCEPTOR = Symbol.for('client-request-interceptor');

/** nock 14 and msw 2 leave that symbol; older nock, a subclass. Later ones see undici's sockets. */
function isIntercepting(): boolean {
  return (
    INTERCEPTOR in globalThis ||
    Object.getPrototypeOf(http.ClientRequest.prototype) !== http.OutgoingMessage.prototype
  );
}

function headersOf({ headers }: Dispatcher.DispatchOptions): Record<string, string[]> {
  const pairs = Array.isArray(headers) ? headers : Object.entries(headers ?? {}).flat();
  const joined: Record<string, string[]> = {};
  for (let index = 0; index < pairs.length; index += 2) {
    const value: unknown = pairs[index + 1];
    if (typeof value === 'string') (joined[String(pairs[index]).toLowerCase()] ??= []).push(value);
  }
  return joined;
}

function sendByNode(
  options: Dispatcher.DispatchOptions,
  handler: Dispatcher.DispatchHandler,
  tls: RequestOptions,
): boolean {
  const url = new URL(String(options.origin) + options.path);
  const headers = Object.entries(headersOf(options)).map(
    ([name, all]) => [name, all.length === 1 ? all[0] : all] as const,
  );
  const request = (url.protocol === 'https:' ? https : http).request(url, {
    ...tls,
    method: options.method,
    headers: Object.fromEntries(headers),
  });
  let response: IncomingMessage | undefined;
  let over = false;
  const fail = (error: Error): void => {
    if (over) return;
    over = true;
    handler.onResponseError?.(controller, error);
    request.destroy();
  };
  const controller = {
    abort: fail,
    pause: () => void response?.pause(),
    resume: () => void response?.resume(),
  } as Dispatcher.DispatchController;

  request.on('error', fail).on('response', (incoming) => {
    if (over) return;
    response = incoming
      .on('error', fail)
      .on('data', (chunk: Buffer) => over || handler.onResponseData?.(controller, chunk))
      .on('end', () => {
        if (!over) handler.onResponseEnd?.(controller, {});
        over = true;
      });
    handler.onResponseStart?.(
      controller,
      incoming.statusCode ?? 0,
      incoming.headers,
      incoming.statusMessage,
    );
  });
  handler.onRequestStart?.(controller, {});
  const { body } = options;
  if (!body || typeof body === 'string' || Buffer.isBuffer(body)) request.end(body ?? undefined);
  else
    pipeline(
      Readable.from(body as AsyncIterable<unknown>),
      request,
      (error) => error && fail(error),
    );
  return true;
}

/**
 * Test doubles such as nock and msw replace `node:http`, which undici does not use. While one is
 * active, requests go through `node:http`, so that no real call slips past it.
 */
export function visibleToDoubles(dispatcher: Dispatcher, tls: () => RequestOptions): Dispatcher {
  if (!isIntercepting()) return dispatcher;
  return dispatcher.compose(
    (dispatch) => (options, handler) =>
      options.upgrade ? dispatch(options, handler) : sendByNode(options, handler, tls()),
  );
}

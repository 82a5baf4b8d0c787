import { Readable } from 'node:stream';
import { CanceledError, type AxiosHeaders, type AxiosInstance, type AxiosResponse } from 'axios';
import { isThenable } from '../../../base/maybe-promise.js';
import { Cancellation } from '../../../base/cancellation.js';
import { HOP_BY_HOP } from '../../../base/http/hop-by-hop.js';
import { onlyReads } from '../../../base/http/methods.js';
import type { Zone } from '../../../caller/zone.js';
import type { HttpTarget } from '../client/http-target.js';
import { accepts, answerError, credentialsOfCall, pathOfCall, type Config } from './axios-call.js';
import { requestBody } from './request-body.js';
import { ACCEPT_ENCODING, responseData } from './response-data.js';

/** Each of these would pick another connection than the target's own. */
const UNSUPPORTED = [
  'httpAgent',
  'httpsAgent',
  'proxy',
  'socketPath',
  'transport',
  'lookup',
] as const;

function headersOfCall(headers: AxiosHeaders, reserved: readonly string[]): string[] {
  const pairs = headers.has('accept-encoding') ? [] : ['accept-encoding', ACCEPT_ENCODING];
  // Some APIs refuse a request with none.
  if (!headers.has('user-agent')) pairs.push('user-agent', 'baton');
  for (const [name, value] of Object.entries(headers.toJSON())) {
    const key = name.toLowerCase();
    if (reserved.includes(key) || HOP_BY_HOP.has(key)) continue;
    for (const one of Array.isArray(value) ? value : [value]) pairs.push(name, String(one));
  }
  return pairs;
}

/** The body of an error is seldom read, and would hold its connection for ever. */
function dropIfUnread(body: Readable, timeout: number): void {
  setTimeout(() => body.readableDidRead || body.destroy(), timeout).unref();
}

/** Ties `cancellation` to all that can end a call early, and returns how to untie it. */
function cancelOn(
  cancellation: Cancellation,
  config: Config,
  hangUp: Cancellation | undefined,
): () => void {
  const { signal, cancelToken } = config;
  const abort = (): void => cancellation.cancel(new CanceledError());
  const leave = (reason: Error): void => cancellation.cancel(reason);
  signal?.addEventListener?.('abort', abort);
  cancelToken?.subscribe(abort);
  hangUp?.listen(leave);
  if (signal?.aborted) abort();
  return () => {
    signal?.removeEventListener?.('abort', abort);
    cancelToken?.unsubscribe(abort);
    hangUp?.forget(leave);
  };
}

/**
 * Sends an axios request through its target. The credential is added below axios, so it is in no
 * config, response or error that the application might log.
 */
export async function sendThrough(
  http: HttpTarget,
  axios: AxiosInstance,
  zone: Zone | undefined,
  config: Config,
): Promise<AxiosResponse<unknown>> {
  const { target } = http;
  const unsupported = UNSUPPORTED.find((option) => config[option]);
  if (unsupported) {
    throw new TypeError(
      `${unsupported} cannot be set on a call; use auth.targets.${target.name}.tls or .proxy`,
    );
  }
  const method = (config.method ?? 'get').toUpperCase();
  const path = pathOfCall(config, http.url, axios);
  const credentials = credentialsOfCall(config, target);
  const body =
    config.data === undefined || config.data === null ? undefined : await requestBody(config);
  const headers = headersOfCall(
    config.headers,
    http.reservedHeaders(credentials, zone?.trace !== undefined),
  );
  const timeout = Number(config.timeout) || target.settings.timeout;
  const endsAt = Date.now() + timeout;

  const cancellation = new Cancellation();
  const untie = cancelOn(cancellation, config, onlyReads(method) ? zone?.hangUp : undefined);
  try {
    const reply = await http.send({
      method,
      path,
      headers,
      body,
      credentials,
      zone,
      cancellation,
      timeout,
    });
    // After an upload the time that is left says nothing about the target.
    const reading = responseData(reply, config, zone, body ? Date.now() + timeout : endsAt);
    const response: AxiosResponse<unknown> = {
      data: isThenable(reading) ? await reading : reading,
      status: reply.status,
      statusText: reply.statusText,
      headers: reply.headers,
      config,
    };
    if (accepts(config, reply.status)) return response;
    if (response.data instanceof Readable) dropIfUnread(response.data, timeout);
    throw answerError(target.name, response, { zone, credentials });
  } finally {
    // A stream is still being read, and can still be cancelled.
    if (config.responseType !== 'stream') untie();
  }
}

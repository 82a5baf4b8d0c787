import {
  AxiosHeaders,
  isAxiosError,
  isCancel,
  type AxiosAdapter,
  type AxiosInstance,
  type AxiosResponse,
} from 'axios';
import { isObject } from '../../../base/json.js';
import type { Zone } from '../../../caller/zone.js';
import { AuthError } from '../../../errors/auth.error.js';
import type { HttpTarget } from '../client/http-target.js';
import { pathAt } from '../client/target-url.js';
import { isFetchInstrumented } from '../client/trace-headers.js';
import { accepts, answerError, credentialsOfCall, type Config } from './axios-call.js';
import { claimWhole } from './read-once.js';

/** An adapter's error holds the config and request that it was given, and so the credential. */
function failureOf(thrown: unknown, target: string, config: Config): unknown {
  if (!isAxiosError(thrown)) return thrown;
  if (isCancel(thrown)) return Object.assign(thrown, { config, request: undefined });
  const { code = '', message } = thrown as { code?: string; message: string };
  const late = /^(ECONNABORTED|ETIMEDOUT)$/.test(code);
  return new AuthError(late ? 'target_timeout' : 'target_unreachable', `${target}: ${message}`);
}

/**
 * Sends a call through an adapter that the application chose, such as a mock. It gets a copy of the
 * config with the credential. The target's connections, retries and circuit breaker play no part.
 */
export async function sendByAdapter(
  http: HttpTarget,
  axios: AxiosInstance,
  zone: Zone | undefined,
  config: Config,
  adapter: AxiosAdapter,
): Promise<AxiosResponse<unknown>> {
  const call = {
    method: (config.method ?? 'get').toUpperCase(),
    // The adapter will go where axios says, so that is the URL to check.
    path: pathAt(http.url, axios.getUri(config)),
    credentials: credentialsOfCall(config, http.target),
    zone,
  };
  const { data } = config;
  const isStream = isObject(data) && ('pipe' in data || Symbol.asyncIterator in data);

  const send = async (mayRenew: boolean): Promise<AxiosResponse<unknown>> => {
    const attached = await http.headersForOthers(call, isFetchInstrumented());
    if (isStream) claimWhole(data);
    const headers = new AxiosHeaders(config.headers);
    headers.delete(http.reservedHeaders(call.credentials, zone?.trace !== undefined));
    const timeout = Number(config.timeout) || http.settings.timeout;
    const given = {
      ...config,
      headers: headers.set(attached.headers),
      timeout,
      maxRedirects: 0,
      validateStatus: null,
    };
    const reply = await Promise.resolve(adapter(given)).catch((thrown: unknown) => {
      if (isAxiosError(thrown) && thrown.response) return thrown.response;
      throw failureOf(thrown, http.name, config);
    });
    const refused = mayRenew && http.settings.renewOn.includes(reply.status);
    if (refused && attached.renew?.() && !isStream) return send(false);
    return { ...reply, config, request: undefined };
  };

  const response = await send(true);
  if (accepts(config, response.status)) return response;
  throw answerError(http.name, response, call);
}

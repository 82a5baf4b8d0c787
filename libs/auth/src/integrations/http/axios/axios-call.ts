import type { AxiosInstance, AxiosResponse, InternalAxiosRequestConfig } from 'axios';
import { AuthError } from '../../../errors/auth.error.js';
import { basicCredentials } from '../../../oauth/client-auth.js';
import type { Credential } from '../../../outbound/credential.js';
import type { PendingCall, Target } from '../../../outbound/target.js';
import { isAsCaller } from '../../../channels/refusal.js';
import { pathAt } from '../client/target-url.js';
import { TargetAnswerError } from './target-answer.error.js';

export type Config = InternalAxiosRequestConfig<unknown, unknown>;

export function pathOfCall(config: Config, base: URL, axios: AxiosInstance): string {
  const path = pathAt(base, String(config.url ?? ''), config.baseURL);
  const { params, paramsSerializer } = config;
  if (params === undefined) return path;
  return axios
    .getUri({ baseURL: '', url: base.origin + path, params, paramsSerializer })
    .slice(base.origin.length);
}

/** An `Authorization` header that the calling code set takes the place of the credential's. */
export function credentialsOfCall(config: Config, target: Target): readonly Credential[] {
  const { auth, headers } = config;
  if (auth) {
    headers.set('authorization', `Basic ${basicCredentials(auth.username, auth.password)}`);
  }
  const chosen = target.choose(config.credential);
  if (!headers.get('authorization')) return chosen;
  return chosen.filter(({ headerNames }) => !headerNames.includes('authorization'));
}

/** As in axios, a `validateStatus` that returns nothing refuses. */
export function accepts({ validateStatus }: Config, status: number): boolean {
  return !validateStatus || validateStatus(status);
}

/** The error for a response that `validateStatus` refuses. */
export function answerError(
  target: string,
  response: AxiosResponse<unknown>,
  call: Pick<PendingCall, 'zone' | 'credentials'>,
): TargetAnswerError {
  return new TargetAnswerError(target, response, isAsCaller(call));
}

function hide(holder: unknown, fields: Readonly<Record<string, unknown>>): void {
  for (const [name, value] of Object.entries(fields))
    Object.defineProperty(holder, name, {
      value,
      enumerable: false,
      configurable: true,
      writable: true,
    });
}

/** Makes an `AuthError` fit to pass through axios, and a transport's fit for retry plug-ins. */
export function forAxios(error: unknown, config: Config): unknown {
  if (!(error instanceof AuthError)) return error;
  // axios writes into an error's `response`, which to Nest is the body of the answer.
  const body = error.getResponse();
  hide(error, { getResponse: () => body, response: { ...(body as object) } });
  if (/^target_(unreachable|timeout|unavailable)$/.test(error.code)) {
    const headers =
      error.retryAfter === undefined ? {} : { 'retry-after': String(error.retryAfter) };
    hide(error, { config, response: { ...(body as object), status: error.getStatus(), headers } });
  }
  return error;
}

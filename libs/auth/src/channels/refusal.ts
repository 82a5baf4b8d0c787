import { originOf } from '../caller/zone.js';
import { AuthError } from '../errors/auth.error.js';
import type { PendingCall } from '../outbound/target.js';

/** What the sender of a message is told. `message` is `detail`, where Nest's own errors have it. */
export interface Refusal {
  readonly status: number;
  readonly code: string;
  readonly detail: string;
  readonly message: string;
  readonly requestId: string;
}

export function refusalOf(error: AuthError, requestId: string): Refusal {
  const { code, message } = error;
  return { status: error.getStatus(), code, detail: message, message, requestId };
}

/** The answer to a client if a target's error status is not caught. The target's words are not passed on. */
export function answerForStatus(target: string, status: number, asCaller: boolean): AuthError {
  const reason = `${target} answered ${status}`;
  if (status === 401 || status === 403) {
    if (!asCaller) return new AuthError('credential_rejected', reason);
    return new AuthError(status === 401 ? 'invalid_token' : 'forbidden', reason);
  }
  const passed = status >= 400 && status < 500 && status !== 407;
  return new AuthError('target_error', reason, { status: passed ? status : 502 });
}

/** The answers for refusals that targets sent. The errors themselves stay as the application expects them. */
export const answers = new WeakMap<object, AuthError>();

/** An error of another package's class, which knows the answer for it if no handler catches it. */
export interface WithAnswer {
  asAuthError(): AuthError;
}

export function hasAnswer(thrown: unknown): thrown is WithAnswer {
  return thrown instanceof Error && typeof Reflect.get(thrown, 'asAuthError') === 'function';
}

/** GraphQL shows an error's `extensions` to the client. */
export function withCode(error: AuthError): AuthError {
  return Object.assign(error, { extensions: { code: error.code } });
}

/** Whether a target that refuses this call is judging the caller rather than this service. */
export function isAsCaller({
  zone,
  credentials,
}: Pick<PendingCall, 'zone' | 'credentials'>): boolean {
  return originOf(zone) === 'request' && credentials.some(({ forCaller }) => forCaller);
}

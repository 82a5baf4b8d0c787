import { HttpException } from '@nestjs/common';
import { HAS_REASON } from '../base/reason.js';

export type AuthErrorCode =
  | 'invalid_request'
  | 'missing_credentials'
  | 'invalid_token'
  | 'token_expired'
  | 'insufficient_user_authentication'
  | 'insufficient_scope'
  | 'forbidden'
  | 'not_found'
  | 'method_not_allowed'
  | 'request_timeout'
  | 'payload_too_large'
  | 'rate_limited'
  | 'headers_too_large'
  | 'client_closed'
  | 'internal_error'
  | 'no_caller'
  | 'credential_rejected'
  | 'target_unreachable'
  | 'target_error'
  | 'issuer_unavailable'
  | 'store_unavailable'
  | 'target_unavailable'
  | 'shutting_down'
  | 'target_timeout';

const ANSWERS: Readonly<Record<AuthErrorCode, readonly [status: number, detail: string]>> = {
  invalid_request: [400, 'The request is not valid.'],
  missing_credentials: [401, 'This route needs a credential.'],
  invalid_token: [401, 'The credential is not valid.'],
  token_expired: [401, 'The token has expired.'],
  insufficient_user_authentication: [401, 'A stronger or more recent login is needed.'],
  insufficient_scope: [403, 'The token lacks a scope that this route needs.'],
  forbidden: [403, 'The caller may not use this route.'],
  not_found: [404, 'There is no such route.'],
  method_not_allowed: [405, 'The route does not take this method.'],
  request_timeout: [408, 'The request did not arrive in time.'],
  payload_too_large: [413, 'The request body is too large.'],
  rate_limited: [429, 'There were too many requests.'],
  headers_too_large: [431, 'The request headers are too large.'],
  client_closed: [499, 'The client closed the connection.'],
  internal_error: [500, 'The service failed to handle the request.'],
  no_caller: [500, 'The call needs a caller, and there is none.'],
  credential_rejected: [502, 'The credential for a service behind this one was refused.'],
  target_unreachable: [502, 'A service behind this one cannot be reached.'],
  target_error: [502, 'A service behind this one answered with an error.'],
  issuer_unavailable: [503, 'The identity provider cannot be reached.'],
  store_unavailable: [503, 'The shared store cannot be reached.'],
  target_unavailable: [503, 'A service behind this one is failing, and is given time to recover.'],
  shutting_down: [503, 'The service is shutting down.'],
  target_timeout: [504, 'A service behind this one did not answer in time.'],
};

export interface AuthErrorOptions {
  /** What the client is told, in place of the code's usual sentence. */
  readonly detail?: string;
  /** In place of the code's usual status. */
  readonly status?: number;
  /** Seconds, for `Retry-After`. */
  readonly retryAfter?: number;
  /** More parameters for `WWW-Authenticate`. */
  readonly challenge?: Readonly<Record<string, string>>;
}

/** A refusal or failure. The client gets `code` and `message`; `reason` is for operators alone. */
export class AuthError extends HttpException {
  readonly code: AuthErrorCode;
  readonly reason: string;
  readonly retryAfter: number | undefined;
  readonly challenge: Readonly<Record<string, string>> | undefined;

  constructor(code: AuthErrorCode, reason?: string, options: AuthErrorOptions = {}) {
    const { status = ANSWERS[code][0], detail = ANSWERS[code][1] } = options;
    super({ statusCode: status, code, message: detail }, status);
    this.code = code;
    this.reason = reason ?? detail;
    this.retryAfter = options.retryAfter;
    this.challenge = options.challenge;
    if (isFailure(this)) showToTrackers(this);
  }
}

Object.defineProperty(AuthError.prototype, HAS_REASON, { value: true });

/** Whether this service or one behind it is at fault, and not the client. */
export function isFailure(error: AuthError): boolean {
  return error.getStatus() >= 500 && error.code !== 'shutting_down';
}

/**
 * An error tracker shows an error's message and causes, and the message is the client's. Sentry's
 * filter passes over whatever has the methods of an `HttpException`; only the constructor needs this one.
 */
function showToTrackers(error: AuthError): void {
  const hidden = { configurable: true, writable: true, enumerable: false };
  Object.defineProperties(error, {
    cause: { ...hidden, value: new Error(error.reason) },
    initMessage: { ...hidden, value: undefined },
  });
}

/** An error whose reason gives nothing away, so the client may read it. */
export function openError(code: AuthErrorCode, reason: string): AuthError {
  return new AuthError(code, reason, { detail: reason });
}

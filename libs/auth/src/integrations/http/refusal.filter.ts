import { Catch, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { TargetAnswerError } from './axios/target-answer.error.js';
import { ErrorResponses } from './server/error-responses.js';
import type { InboundResponse } from './server/messages.js';
import { AuthError } from '../../errors/auth.error.js';
import type { InboundRequest } from '../../inbound/http/request.js';

export function isRefusal(thrown: unknown): thrown is AuthError | TargetAnswerError {
  return thrown instanceof AuthError || thrown instanceof TargetAnswerError;
}

export function answerTo(thrown: AuthError | TargetAnswerError): AuthError {
  return thrown instanceof AuthError ? thrown : thrown.asAuthError();
}

/** Does what must not depend on which filter gets the error: the audit event and the headers. */
export function prepareForFilters(
  error: AuthError,
  host: ArgumentsHost,
  { errors }: { readonly errors: ErrorResponses },
): AuthError {
  // GraphQL shows an error's `extensions` to the client.
  if (host.getType() !== 'http') return Object.assign(error, { extensions: { code: error.code } });
  errors.prepare(error, host.getArgByIndex(0), host.getArgByIndex(1));
  return error;
}

/** Turns a refusal, or a failed call that no handler caught, into its answer, unless a filter of the application's does. */
@Catch(AuthError, TargetAnswerError)
export class RefusalFilter implements ExceptionFilter {
  constructor(readonly errors: ErrorResponses) {}

  catch(thrown: AuthError | TargetAnswerError, host: ArgumentsHost): void {
    const error = answerTo(thrown);
    if (host.getType() !== 'http') throw prepareForFilters(error, host, this);
    const http = host.switchToHttp();
    this.errors.answer(
      error,
      http.getRequest<InboundRequest>(),
      http.getResponse<InboundResponse>(),
    );
  }
}

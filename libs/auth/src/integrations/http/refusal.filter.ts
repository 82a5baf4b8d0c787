import { Catch, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { TargetAnswerError } from './axios/target-answer.error.js';
import { isHttp } from './channel.js';
import { ErrorResponses } from './server/error-responses.js';
import type { InboundResponse } from './server/messages.js';
import { withCode } from '../../channels/refusal.js';
import { AuthError } from '../../errors/auth.error.js';
import type { InboundRequest } from '../../inbound/http/request.js';

export function isRefusal(thrown: unknown): thrown is AuthError | TargetAnswerError {
  return thrown instanceof AuthError || thrown instanceof TargetAnswerError;
}

export function answerTo(thrown: AuthError | TargetAnswerError): AuthError {
  return thrown instanceof AuthError ? thrown : thrown.asAuthError();
}

/** Turns a refusal, or a failed call that no handler caught, into its answer, unless a filter of the application's does. */
@Catch(AuthError, TargetAnswerError)
export class RefusalFilter implements ExceptionFilter {
  constructor(readonly errors: ErrorResponses) {}

  catch(thrown: AuthError | TargetAnswerError, host: ArgumentsHost): void {
    const error = answerTo(thrown);
    if (!isHttp(host)) throw withCode(error);
    const http = host.switchToHttp();
    this.errors.answer(
      error,
      http.getRequest<InboundRequest>(),
      http.getResponse<InboundResponse>(),
    );
  }
}

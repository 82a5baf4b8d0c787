import { AuthError, type AuthErrorCode } from '@baton/auth';
import { reasonOf } from '@baton/auth/private/base';
import { answerTo, AuthRuntime, isRefusal, RefusalFilter } from '@baton/auth/private/server';
import {
  Catch,
  HttpException,
  Inject,
  Logger,
  type ArgumentsHost,
  type ExceptionFilter,
} from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';

const CODES: Readonly<Record<number, AuthErrorCode>> = {
  401: 'missing_credentials',
  403: 'forbidden',
  404: 'not_found',
  405: 'method_not_allowed',
  413: 'payload_too_large',
  429: 'rate_limited',
};

/** The answer to anything thrown. What is not meant for the client is logged, and not shown. */
function problemFor(thrown: unknown): AuthError {
  if (isRefusal(thrown)) return answerTo(thrown);
  if (!(thrown instanceof HttpException)) {
    new Logger('Unhandled').error(thrown instanceof Error ? thrown : reasonOf(thrown));
    return new AuthError('internal_error', reasonOf(thrown));
  }
  const status = thrown.getStatus();
  const code = CODES[status] ?? (status < 500 ? 'invalid_request' : 'internal_error');
  // The messages of the router and of JSON.parse quote the request, which may hold a secret.
  const quotes = /^Cannot [A-Z-]+ \/|is not valid JSON$/.test(thrown.message);
  const detail = quotes ? undefined : thrown.message;
  return new AuthError(code, detail, { status, detail });
}

/** For a request that must not pass. To a proxy that asks about it, a status of 2xx would be a yes. */
export function refusalFor(thrown: unknown): AuthError {
  const problem = problemFor(thrown);
  const status = problem.getStatus();
  if (Number.isInteger(status) && status >= 400 && status < 600) return problem;
  return new AuthError('internal_error', `an error has the status ${status}: ${problem.reason}`);
}

/** Gives every error of an app the form of RFC 9457. */
@Catch()
export class ProblemFilter implements ExceptionFilter {
  constructor(@Inject(AuthRuntime) private readonly runtime: AuthRuntime) {}

  catch(thrown: unknown, host: ArgumentsHost): void {
    if (isRefusal(thrown)) return new RefusalFilter(this.runtime.errors).catch(thrown, host);
    if (host.getType() !== 'http') throw thrown;
    const http = host.switchToHttp();
    this.runtime.errors.answer(
      problemFor(thrown),
      http.getRequest<FastifyRequest>(),
      http.getResponse<FastifyReply>(),
    );
  }
}

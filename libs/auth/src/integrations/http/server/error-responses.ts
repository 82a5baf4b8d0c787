import { STATUS_CODES } from 'node:http';
import type { AuthError } from '../../../errors/auth.error.js';
import { scopesOf } from '../../../inbound/access-rule.js';
import type { InboundRequest } from '../../../inbound/http/request.js';
import { auditRefusal, holdsToken } from '../../../inbound/incoming-call.js';
import type { AuthEvents } from '../../../telemetry/auth-events.js';
import { challengesFor } from './challenge.js';
import { callOf } from './http-call.js';
import { rawResponse, sendJson, type InboundResponse } from './messages.js';

export const PROBLEM_TYPE = 'application/problem+json';

/** RFC 9457. */
export function problemOf(error: AuthError, requestId: string): Record<string, unknown> {
  const status = error.getStatus();
  const title = STATUS_CODES[status] ?? 'Error';
  return { status, title, detail: error.message, code: error.code, requestId };
}

/** Tells the client and the operator about a refusal, each what they may know. */
export class ErrorResponses {
  constructor(
    private readonly events: AuthEvents,
    private readonly metadataUrl: (request: InboundRequest) => string | undefined,
  ) {}

  /** All but the status and body, which an application's own filter may write. */
  prepare(error: AuthError, request: InboundRequest, response: InboundResponse): void {
    const call = callOf(request);
    auditRefusal(this.events, call, error);
    if (rawResponse(response).headersSent) return;
    const status = error.getStatus();
    const challenges = challengesFor(error, {
      authenticators: call.authenticators ?? [],
      scopes: scopesOf(call.rules ?? []),
      usedDpop: /^dpop /i.test(call.authorization ?? ''),
      usedToken: holdsToken(call.authorization),
      metadataUrl: this.metadataUrl(request),
    });
    if (challenges.length > 0) response.header('www-authenticate', challenges);
    if (status === 429 || status === 503) {
      response.header('retry-after', String(error.retryAfter ?? 1));
    }
    response.header('cache-control', 'no-store');
    response.header('x-request-id', call.zone.trace.requestId);
  }

  answer(error: AuthError, request: InboundRequest, response: InboundResponse): void {
    this.prepare(error, request, response);
    const raw = rawResponse(response);
    if (raw.headersSent) return void raw.destroy();
    const problem = problemOf(error, callOf(request).zone.trace.requestId);
    sendJson(response, error.getStatus(), problem, PROBLEM_TYPE);
  }
}

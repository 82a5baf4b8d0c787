import type { IncomingMessage, ServerResponse } from 'node:http';
import { pathOf } from '@baton/auth/private/base';
import type { AuthRuntime } from '@baton/auth/private/server';
import type { FastifyInstance } from 'fastify';
import type { ServerSettings } from '../config/server.options.js';
import type { Observe } from '../observe/access-log.js';
import { hasRoute } from './create-server.js';
import { PlainReply, type ServedReply } from './plain-reply.js';
import { PlainRequest, type ServedRequest } from './plain-request.js';
import type { AddressLimit } from './rate-limit.js';
import { setSecurityHeaders } from './security-headers.js';
import { trustIn } from './trusted-proxies.js';

/** Answers requests that no controller gets, failures included. */
export interface RequestHandler {
  handle(request: ServedRequest, reply: ServedReply): void;
}

export interface HandlerParts {
  readonly handler: RequestHandler;
  readonly runtime: AuthRuntime;
  readonly limit: AddressLimit | undefined;
  readonly observe: Observe;
}

/**
 * Hands the requests that no controller or endpoint takes to `handler` before Fastify sees them.
 * They get the same log line, rate limit and security headers as through its hooks.
 */
export function takeShortcut(
  fastify: FastifyInstance,
  settings: ServerSettings,
  base: string,
  { handler, runtime, limit, observe }: HandlerParts,
): void {
  const trusts = trustIn(settings.trustProxy);
  const beforeSend = settings.securityHeaders ? setSecurityHeaders : undefined;
  const serve = (raw: IncomingMessage, response: ServerResponse): void => {
    const request = new PlainRequest(raw, trusts);
    if (
      runtime.endpoints.owns(request) ||
      hasRoute(fastify, request.method, pathOf(request.originalUrl), base)
    )
      return fastify.routing(raw, response);
    observe(request, response);
    const reply = new PlainReply(response, beforeSend);
    const refusal = limit?.(request, response);
    if (refusal) runtime.errors.answer(refusal, request, reply);
    else handler.handle(request, reply);
  };
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it only names the listener
  fastify.server.off('request', fastify.routing).on('request', serve);
}

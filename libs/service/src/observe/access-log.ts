import type { ServerResponse } from 'node:http';
import { AuthError } from '@baton/auth';
import { pathOf } from '@baton/auth/private/base';
import { auditRefusal } from '@baton/auth/private/proxy';
import { callOf, contained, type AuthRuntime } from '@baton/auth/private/server';
import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import { wasCut } from '../server/drain.js';
import type { ServedRequest } from '../server/plain-request.js';
import { isProbe, noteProbe } from '../server/probes.js';
import type { Metrics } from './metrics.js';
import { requestLines, type RequestLine } from './request-line.js';

declare module 'fastify' {
  interface FastifyRequest {
    routeName: string | undefined;
  }
}

/** Stands for an answer that was never completed. */
const CUT_SHORT = 499;
const CUT_AT_SHUTDOWN = 'it was still open after server.shutdownTimeout';
const MAX_USER_AGENT = 200;

/** Is told of each request as it arrives. */
export type Observe = (request: ServedRequest, response: ServerResponse) => void;

/** One line and one observation for each request. The query is left out: it can hold secrets. */
export function accessLog(
  log: Logger,
  metrics: Metrics | undefined,
  runtime: () => AuthRuntime,
): Observe {
  const write = requestLines(log);
  return (request, response) => {
    const started = performance.now();
    // A connection that has closed no longer knows its address.
    const { ip: address, host, socket } = request;
    const record = (): void => {
      const { method, originalUrl: url, routeName } = request;
      const call = callOf(request);
      const { trace, caller } = call.zone;
      const ms = Math.round((performance.now() - started) * 10) / 10;
      const cut = wasCut(socket);
      if (cut)
        auditRefusal(runtime().events, call, new AuthError('shutting_down', CUT_AT_SHUTDOWN));
      const whole = (response.writableFinished && !cut) || response.statusCode === 101;
      const status = whole ? response.statusCode : CUT_SHORT;
      const line: RequestLine = {
        requestId: trace.requestId,
        traceId: trace.traceparent.slice(3, 35),
        method,
        path: pathOf(url),
        status,
        ms,
        address,
        host,
        route: routeName,
        code: call.code ?? (whole ? undefined : 'client_closed'),
        subject: caller?.subject,
        issuer: caller?.issuer,
        clientId: caller?.clientId,
        userAgent: request.headers['user-agent']?.slice(0, MAX_USER_AGENT),
      };
      if (isProbe(request)) log.debug(line, 'request');
      else write(line);
      metrics?.served(routeName ?? 'none', method, status, ms / 1000);
    };
    response.on('close', contained('The access log', record));
  };
}

export function observeRequests(server: FastifyInstance, observe: Observe): void {
  server.decorateRequest('routeName', undefined);
  server.addHook('onRequest', (request, reply, done) => {
    request.routeName = request.routeOptions.url;
    noteProbe(request, request.routeName);
    observe(request, reply.raw);
    // A hook may answer before any middleware runs, as that for CORS does.
    reply.header('x-request-id', callOf(request).zone.trace.requestId);
    done();
  });
}

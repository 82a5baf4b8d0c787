import type { ServerResponse } from 'node:http';
import { pathOf } from '@baton/auth/private/base';
import { callOf, contained } from '@baton/auth/private/server';
import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import type { ServedRequest } from '../server/plain-request.js';
import { isProbe, noteProbe } from '../server/probes.js';
import type { Metrics } from './metrics.js';
import { requestLines } from './request-line.js';

declare module 'fastify' {
  interface FastifyRequest {
    routeName: string | undefined;
  }
}

/** Stands for an answer that was never completed. */
const CUT_SHORT = 499;

/** Is told of each request as it arrives. */
export type Observe = (request: ServedRequest, response: ServerResponse) => void;

/** One line and one observation for each request. The query is left out: it can hold secrets. */
export function accessLog(log: Logger, metrics: Metrics | undefined): Observe {
  const write = requestLines(log);
  return (request, response) => {
    const started = performance.now();
    const record = (): void => {
      const { method, originalUrl: url, routeName = 'none' } = request;
      const { trace, caller } = callOf(request).zone;
      const ms = Math.round((performance.now() - started) * 10) / 10;
      const status =
        response.writableFinished || response.statusCode === 101 ? response.statusCode : CUT_SHORT;
      const line = {
        requestId: trace.requestId,
        traceId: trace.traceparent.slice(3, 35),
        method,
        path: pathOf(url),
        status,
        ms,
        subject: caller?.subject,
        issuer: caller?.issuer,
      };
      if (isProbe(request)) log.debug(line, 'request');
      else write(line);
      metrics?.served(routeName, method, status, ms / 1000);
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
    done();
  });
}

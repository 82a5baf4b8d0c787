import { createServer, type Server } from 'node:http';
import type { Socket } from 'node:net';
import { AuthError } from '@baton/auth';
import { pathOf } from '@baton/auth/private/base';
import { callOf, containRequest, type AuthRuntime } from '@baton/auth/private/server';
import type { ServerSettings } from '../config/server.options.js';
import type { Health } from '../health.js';
import type { Metrics } from '../observe/metrics.js';
import { refusalFor } from '../problem.filter.js';
import { answerClientError, refuseTunnels } from './client-errors.js';
import { nodeLimits } from './create-server.js';
import { PlainReply } from './plain-reply.js';
import { PlainRequest } from './plain-request.js';

const JSON_TYPE = 'application/json; charset=utf-8';

/** Metrics and health checks over plain HTTP, for a scraper or a probe that has no certificate. */
export function createMetricsServer(
  settings: ServerSettings,
  metrics: Metrics,
  health: Health,
  runtime: AuthRuntime,
): Server {
  const pageAt = async (path: string): Promise<[type: string, text: string]> => {
    if (path === '/metrics') return [metrics.contentType, await metrics.text()];
    if (path === '/health/live') return [JSON_TYPE, JSON.stringify(health.live())];
    if (path === '/health/ready') return [JSON_TYPE, JSON.stringify(health.ready())];
    throw new AuthError('not_found');
  };
  const server = createServer(nodeLimits(settings), (raw, response) => {
    const [request, reply] = [new PlainRequest(raw, undefined), new PlainReply(response)];
    const call = callOf(request);
    // No client of the service is refused here.
    call.audited = true;
    reply.header('x-request-id', call.zone.trace.requestId);
    containRequest(response, () =>
      pageAt(pathOf(request.originalUrl)).then(
        ([type, text]) => {
          reply.header('content-type', type);
          reply.send(Buffer.from(text));
        },
        (error: unknown) => runtime.errors.answer(refusalFor(error), request, reply),
      ),
    );
  });
  refuseTunnels(server, runtime);
  return server.on('clientError', (error, socket) =>
    answerClientError(error, socket as Socket, runtime),
  );
}

import type { EventEmitter } from 'node:events';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { AuthRuntime } from '../../auth.runtime.js';
import type { InboundRequest } from '../../inbound/http/request.js';
import { CONTROLLER } from '../../nest/enhancers.js';
import type { Integration } from '../../nest/integration.js';
import { NEST } from '../../nest/nests-members.js';
import { httpChannel, isHttp } from './channel.js';
import { controllerScopes } from './endpoints/controller-scopes.js';
import { RefusalFilter } from './refusal.filter.js';
import { zoneEachRoute } from './route-zone.js';
import { isRoute } from './routes.js';
import { serveRequest } from './served.js';
import type { InboundResponse } from './server/messages.js';
import { meetEachRequest } from './server/request-zone.js';

type Middleware = (request: InboundRequest, response: InboundResponse, next: () => void) => void;

/** Nest's own middleware would miss routes outside a global prefix, so this goes on the server. */
function meetRequests(adapter: AbstractHttpAdapter, runtime: AuthRuntime): void {
  meetEachRequest(adapter.getHttpServer() as EventEmitter, runtime.settings.tokenFrom);
  zoneEachRoute(adapter);
  const enter: Middleware = (request, response, next) =>
    serveRequest(runtime, request, response, next);
  if (adapter.getType() === 'fastify') {
    adapter
      .getInstance<{ addHook(name: string, hook: Middleware): void }>()
      .addHook('onRequest', enter);
  } else {
    adapter.use(enter);
  }
}

export const http: Integration = {
  supports: { ...NEST, '@nestjs/axios': '^4.0.0 || ^12.0.0' },
  isHandler: isRoute,
  readsEveryCall: true,
  serves: (type) => Reflect.hasMetadata(CONTROLLER, type),
  channelOf: (host) => (isHttp(host) ? httpChannel : undefined),
  install({ runtime, modules, config }) {
    // Before any of the application's own, so that it is asked last.
    config.addGlobalFilter(new RefusalFilter(runtime.errors));
    return {
      // The global guard reaches every route.
      guards: () => true,
      configure: (adapter) => meetRequests(adapter, runtime),
      onModuleInit() {
        if (runtime.settings.resourceMetadata)
          runtime.routeScopes.add(controllerScopes(modules, config));
      },
    };
  },
};

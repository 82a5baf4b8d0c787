import { AuthRuntime } from '@baton/auth/private/server';
import { isUnrouted, Reloads, type ServiceConfig } from '@baton/service';
import { Module } from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import { HttpAdapterHost } from '@nestjs/core';
import type { FastifyInstance } from 'fastify';
import { ForwardAuth } from './check/forward-auth.js';
import { Proxy } from './proxy/proxy.js';
import { continueIfAsked } from './proxy/request-body.js';
import { acceptUpgrades } from './proxy/upgrades.js';
import type { gatewayOptions } from './routes/route.options.js';
import { CurrentRoutes, Routes } from './routes/routes.js';

/** Gives every request that no controller takes to the proxy, before its body is touched. */
@Module({
  providers: [
    ForwardAuth,
    Proxy,
    {
      provide: CurrentRoutes,
      inject: [ConfigService, AuthRuntime],
      useFactory: (
        config: ConfigService<ServiceConfig<typeof gatewayOptions>, true>,
        auth: AuthRuntime,
      ) => new CurrentRoutes(new Routes(config.get('routes', { infer: true }), auth)),
    },
  ],
})
export class GatewayModule {
  constructor(
    current: CurrentRoutes,
    proxy: Proxy,
    auth: AuthRuntime,
    host: HttpAdapterHost,
    reloads: Reloads<ServiceConfig<typeof gatewayOptions>>,
  ) {
    auth.routeScopes.add(current);
    reloads.add((config, next) => {
      const routes = new Routes(config.routes, next);
      return () => (current.routes = routes);
    });
    const fastify = host.httpAdapter.getInstance<FastifyInstance>();
    const { server } = fastify;
    acceptUpgrades(server);
    // Node would invite the body at once. The proxy does so only for a request it has admitted.
    server.on('checkContinue', (request, response) => server.emit('request', request, response));
    fastify.addHook('onRequest', (request, reply, next) => {
      if (isUnrouted(request) && !auth.endpoints.owns(request)) return proxy.handle(request, reply);
      continueIfAsked(request.raw, reply.raw);
      next();
    });
  }
}

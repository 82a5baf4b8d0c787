import type { EventEmitter } from 'node:events';
import {
  Inject,
  Module,
  type NestModule,
  type OnApplicationShutdown,
  type OnModuleInit,
  type Provider,
  type Type,
} from '@nestjs/common';
import {
  APP_GUARD,
  ApplicationConfig,
  HttpAdapterHost,
  LazyModuleLoader,
  ModulesContainer,
} from '@nestjs/core';
import { AuthHealth } from '../auth-health.js';
import { AuthRuntime } from '../auth.runtime.js';
import { CallerContext } from '../caller/caller-context.js';
import { hearInOwnZone } from '../caller/listening.js';
import type { InboundResponse } from '../integrations/http/server/messages.js';
import { enterRequest, meetEachRequest } from '../integrations/http/server/request-zone.js';
import { takeTokens } from '../integrations/http/server/token-from.js';
import { Receiver } from '../integrations/receiver/receiver.js';
import { Targets } from './targets.js';
import type { InboundRequest } from '../inbound/http/request.js';
import { Revocations } from '../revocation/revocations.js';
import { Sessions } from '../session/sessions.js';
import { AuthEvents } from '../telemetry/auth-events.js';
import { CallerGuard } from '../nest/caller.guard.js';
import { CallerInterceptor } from '../nest/caller.interceptor.js';
import { controllerScopes } from '../integrations/http/endpoints/controller-scopes.js';
import { GlobalGuard } from '../nest/global.guard.js';
import { guardProcessors } from '../integrations/bullmq/processors.js';
import { addLastGuard } from '../nest/last.guard.js';
import { afterEachLoad } from '../nest/made-providers.js';
import { guardMessageHandlers } from '../nest/message-handlers.js';
import { RefusalFilter } from '../integrations/http/refusal.filter.js';
import { zoneEachRoute } from '../integrations/http/route-zone.js';
import { markServed } from '../integrations/http/served.js';
import { SocketsModule } from '../nest/sockets.module.js';
import { refuseUnenforcedRules } from '../nest/unenforced-rules.js';

type Middleware = (request: InboundRequest, response: InboundResponse, next: () => void) => void;

function part<T>(provide: Type<T>, useFactory: (runtime: AuthRuntime) => T): Provider {
  return { provide, useFactory, inject: [AuthRuntime] };
}

const INJECTABLE = [
  CallerContext,
  part(AuthEvents, ({ events }) => events),
  part(AuthHealth, (runtime) => new AuthHealth(runtime)),
  part(Receiver, (runtime) => new Receiver(runtime)),
  part(Revocations, ({ revocations }) => revocations),
  part(Sessions, ({ login, settings }) => new Sessions(login?.lifecycle, settings.enrich)),
  part(Targets, ({ targets, httpTargets }) => new Targets(targets, httpTargets)),
];

/** Connects the runtime to a Nest application, once. */
@Module({
  imports: [SocketsModule],
  providers: [
    ...INJECTABLE,
    CallerGuard,
    CallerInterceptor,
    GlobalGuard,
    // A provider, as no hook comes early enough: `connectMicroservice` binds its handlers before any.
    {
      provide: 'baton:message-handlers',
      inject: [LazyModuleLoader, ModulesContainer, GlobalGuard, CallerInterceptor],
      useFactory(loader: LazyModuleLoader, ...parts: Parameters<typeof guardMessageHandlers>) {
        // Nest serves the handlers of a lazy module too, if that is loaded before the start.
        afterEachLoad(loader, () => guardMessageHandlers(...parts));
        return guardMessageHandlers(...parts);
      },
    },
    {
      provide: 'baton:processors',
      inject: [ModulesContainer, AuthRuntime, LazyModuleLoader],
      useFactory: guardProcessors,
    },
    { provide: APP_GUARD, useExisting: GlobalGuard },
  ],
  exports: [...INJECTABLE, GlobalGuard, CallerInterceptor],
})
export class AuthCoreModule implements NestModule, OnModuleInit, OnApplicationShutdown {
  constructor(
    @Inject(AuthRuntime) private readonly runtime: AuthRuntime,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
    @Inject(CallerInterceptor) interceptor: CallerInterceptor,
  ) {
    hearInOwnZone();
    // Before any of the application's own, so the interceptor is the outermost and the filter is asked last.
    config.addGlobalInterceptor(interceptor);
    config.addGlobalFilter(new RefusalFilter(runtime.errors));
    if (runtime.settings.callerFrom) addLastGuard(modules);
  }

  /** Nest's own middleware would miss routes outside a global prefix, so this goes on the server. */
  configure(): void {
    const adapter = this.host.httpAdapter;
    const { settings } = this.runtime;
    meetEachRequest(adapter.getHttpServer() as EventEmitter, settings.tokenFrom);
    zoneEachRoute(adapter);
    const enter: Middleware = (request, response, next) => {
      const { endpoints } = this.runtime;
      takeTokens(request, settings.tokenFrom);
      markServed(request, { runtime: this.runtime, response });
      enterRequest(
        request,
        response,
        endpoints.owns(request) ? () => endpoints.serve(request, response) : next,
      );
    };
    if (adapter.getType() === 'fastify') {
      adapter
        .getInstance<{ addHook(name: string, hook: Middleware): void }>()
        .addHook('onRequest', enter);
    } else {
      adapter.use(enter);
    }
  }

  onModuleInit(): Promise<void> {
    refuseUnenforcedRules(this.modules, this.runtime);
    if (this.runtime.settings.resourceMetadata)
      this.runtime.routeScopes.add(controllerScopes(this.modules, this.config));
    return this.runtime.start();
  }

  /** The last hook of a shutdown: requests that are being drained can still make calls. */
  onApplicationShutdown(): Promise<void> {
    return this.runtime.close();
  }
}

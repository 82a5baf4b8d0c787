import {
  Inject,
  Module,
  type NestModule,
  type OnApplicationBootstrap,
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
import { INTEGRATIONS } from '../integrations/index.js';
import { Receiver } from '../integrations/receiver/receiver.js';
import { CallerGuard } from '../nest/caller.guard.js';
import { CallerInterceptor } from '../nest/caller.interceptor.js';
import { GlobalGuard } from '../nest/global.guard.js';
import { Installation } from '../nest/installation.js';
import { useIntegrations } from '../nest/integrations.js';
import { Revocations } from '../revocation/revocations.js';
import { Sessions } from '../session/sessions.js';
import { AuthEvents } from '../telemetry/auth-events.js';
import { Targets } from './targets.js';

function part<T>(provide: Type<T>, useFactory: (runtime: AuthRuntime) => T): Provider {
  return { provide, useFactory, inject: [AuthRuntime] };
}

const INJECTABLE = [
  CallerContext,
  part(AuthEvents, ({ events }) => events),
  part(AuthHealth, (runtime) => new AuthHealth(runtime)),
  {
    provide: Receiver,
    inject: [AuthRuntime, GlobalGuard],
    useFactory: (runtime: AuthRuntime, guard: GlobalGuard) => new Receiver(runtime, guard),
  },
  part(Revocations, ({ revocations }) => revocations),
  part(Sessions, ({ login, settings }) => new Sessions(login?.lifecycle, settings.enrich)),
  part(Targets, ({ targets, httpTargets }) => new Targets(targets, httpTargets)),
];

const installation: Provider = {
  provide: Installation,
  inject: [
    AuthRuntime,
    ModulesContainer,
    ApplicationConfig,
    LazyModuleLoader,
    GlobalGuard,
    CallerInterceptor,
  ],
  useFactory(...parts: Parameters<typeof Installation.of>) {
    useIntegrations(INTEGRATIONS);
    hearInOwnZone();
    return Installation.of(...parts);
  },
};

/** Connects the runtime to a Nest application, once. */
@Module({
  providers: [
    ...INJECTABLE,
    CallerGuard,
    CallerInterceptor,
    GlobalGuard,
    installation,
    { provide: APP_GUARD, useExisting: GlobalGuard },
  ],
  exports: [...INJECTABLE, GlobalGuard, CallerInterceptor],
})
export class AuthCoreModule
  implements NestModule, OnModuleInit, OnApplicationBootstrap, OnApplicationShutdown
{
  constructor(
    @Inject(AuthRuntime) private readonly runtime: AuthRuntime,
    @Inject(Installation) private readonly installation: Installation,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
  ) {}

  configure(): void {
    this.installation.configure(this.host.httpAdapter);
  }

  async onModuleInit(): Promise<void> {
    await this.installation.init();
    await this.runtime.start();
  }

  onApplicationBootstrap(): void {
    this.installation.bootstrap();
  }

  /** The last hook of a shutdown: requests that are being drained can still make calls. */
  async onApplicationShutdown(): Promise<void> {
    await this.installation.close();
    await this.runtime.close();
  }
}

import { AuthModule } from '@baton/auth';
import { Module, type DynamicModule, type Type } from '@nestjs/common';
import { ConfigModule, ConfigService } from '@nestjs/config';
import { APP_FILTER } from '@nestjs/core';
import type { ServiceConfig } from './config/service-config.js';
import { HealthController } from './health.controller.js';
import { Health } from './health.js';
import { ProblemFilter } from './problem.filter.js';
import { Reloads } from './reload/reloads.js';
import { Drain } from './server/drain.js';

@Module({
  controllers: [HealthController],
  providers: [Health, { provide: APP_FILTER, useClass: ProblemFilter }],
})
export class ServiceModule {
  static around(app: Type, config: ServiceConfig, drain: Drain, reloads: Reloads): DynamicModule {
    return {
      module: ServiceModule,
      global: true,
      imports: [
        ConfigModule.forRoot({
          isGlobal: true,
          ignoreEnvFile: true,
          skipProcessEnv: true,
          load: [() => config],
        }),
        AuthModule.forRootAsync({
          inject: [ConfigService],
          useFactory: (loaded: ConfigService<ServiceConfig, true>) =>
            loaded.get<ServiceConfig['auth']>('auth').reveal(),
        }),
        app,
      ],
      providers: [
        { provide: Drain, useValue: drain },
        { provide: Reloads, useValue: reloads },
      ],
      exports: [Reloads],
    };
  }
}

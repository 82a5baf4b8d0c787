import { Module, type DynamicModule } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { parseAuthOptions, type AuthOptions } from '../auth.options.js';
import { AuthRuntime } from '../auth.runtime.js';
import { Targets } from './targets.js';
import type { GuardedRequest } from '../inbound/authenticators/authenticator.js';
import {
  AUTH_OPTIONS,
  optionsProviders,
  type AuthAsyncOptions,
  type ClassOptions,
  type FactoryOptions,
  type InjectionTokens,
} from './async-options.js';
import { AuthCoreModule } from './auth-core.module.js';
import { getTargetToken, targetHttpService } from '../integrations/http/target-http.js';
import { providedClient, type WrappedTarget } from './wrapped-target.js';

@Module({})
export class AuthModule {
  /** Guards the application's handlers, and makes its targets available. Import it once. */
  static forRoot<Request = GuardedRequest>(options: AuthOptions<Request>): DynamicModule {
    return AuthModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync<const Tokens extends InjectionTokens = [], Request = GuardedRequest>(
    options: FactoryOptions<Tokens, Request>,
  ): DynamicModule;
  static forRootAsync(options: AuthAsyncOptions | ClassOptions): DynamicModule;
  static forRootAsync(options: Pick<AuthAsyncOptions, 'imports'>): DynamicModule {
    const runtime = {
      provide: AuthRuntime,
      inject: [AUTH_OPTIONS],
      useFactory: (given: AuthOptions): AuthRuntime => new AuthRuntime(parseAuthOptions(given)),
    };
    return {
      module: AuthCoreModule,
      global: true,
      imports: options.imports,
      providers: [...optionsProviders(options), runtime],
      exports: [runtime],
    };
  }

  /**
   * Lets the importing module inject each target: as an `HttpService` or, where a provider is named,
   * as that client or queue with the target's credential.
   */
  static forTargets(...targets: (string | WrappedTarget)[]): DynamicModule {
    const providers = targets.map((target) => ({
      provide: getTargetToken(typeof target === 'string' ? target : target.name),
      inject: [AuthRuntime, Targets, ModulesContainer],
      useFactory: async (
        runtime: AuthRuntime,
        all: Targets,
        modules: ModulesContainer,
      ): Promise<unknown> =>
        typeof target === 'string'
          ? targetHttpService(() => runtime.httpTargets.get(target))
          : all.wrap(target.name, await providedClient(target, modules)),
    }));
    return { module: AuthModule, providers, exports: providers };
  }
}

import type {
  AbstractHttpAdapter,
  ApplicationConfig,
  LazyModuleLoader,
  ModulesContainer,
} from '@nestjs/core';
import type { AuthRuntime } from '../auth.runtime.js';
import type { CallerInterceptor } from './caller.interceptor.js';
import type { GlobalGuard } from './global.guard.js';
import type { Application, Installed, Integration } from './integration.js';
import { integrations } from './integrations.js';
import { requireNestsMembers } from './nests-members.js';
import { addLastGuard } from './last.guard.js';
import { addOwnEnhancers } from './own-enhancers.js';
import { refuseUnenforcedRules } from './unenforced-rules.js';

/** Nest calls no hook for a lazy module. */
function afterEachLoad(loader: LazyModuleLoader, work: () => Promise<void>): void {
  // An application may ask for a module in every request.
  const done = new WeakMap<object, Promise<void>>();
  const load = loader.load.bind(loader);
  loader.load = async (...values) => {
    const loaded = await load(...values);
    if (!done.has(loaded)) done.set(loaded, work());
    await done.get(loaded);
    return loaded;
  };
}

/** All integrations in one application. */
export class Installation {
  readonly #installed = new Map<Integration, Installed>();

  private constructor(private readonly application: Application) {}

  /** For a provider's factory, as no hook is early enough: `connectMicroservice` binds its handlers before any. */
  static async of(
    runtime: AuthRuntime,
    modules: ModulesContainer,
    config: ApplicationConfig,
    loader: LazyModuleLoader,
    guard: GlobalGuard,
    interceptor: CallerInterceptor,
  ): Promise<Installation> {
    requireNestsMembers(modules, config);
    const afterLoad: (() => unknown)[] = [];
    afterEachLoad(loader, async () => {
      for (const work of afterLoad) await work();
    });
    const application: Application = {
      runtime,
      modules,
      config,
      guard,
      afterEachLoad: (work) => void afterLoad.push(work),
      enhance: (handlers) => addOwnEnhancers(handlers, { guard, interceptor }),
    };
    // Before any of the application's own, so that it is the outermost.
    config.addGlobalInterceptor(interceptor);
    if (runtime.settings.callerFrom) addLastGuard(modules);
    const installation = new Installation(application);
    const all = await Promise.all(
      integrations().map(async (one) => [one, await one.install?.(application)] as const),
    );
    for (const [integration, installed = {}] of all)
      installation.#installed.set(integration, installed);
    return installation;
  }

  configure(adapter: AbstractHttpAdapter): void {
    for (const one of this.#installed.values()) one.configure?.(adapter);
  }

  async init(): Promise<void> {
    const check = (): void => refuseUnenforcedRules(this.application, this.#installed);
    check();
    this.application.afterEachLoad(check);
    for (const one of this.#installed.values()) await one.onModuleInit?.();
  }

  bootstrap(): void {
    for (const one of this.#installed.values()) one.onApplicationBootstrap?.();
  }

  async close(): Promise<void> {
    await Promise.all(
      [...this.#installed.values()].map(async (one) => one.onApplicationShutdown?.()),
    );
  }
}

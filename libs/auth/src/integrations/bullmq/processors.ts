import type { OnApplicationBootstrap, OnApplicationShutdown, Type } from '@nestjs/common';
import type { LazyModuleLoader, ModulesContainer } from '@nestjs/core';
import type { AuthRuntime } from '../../auth.runtime.js';
import { ConfigError } from '../../base/options/problems.js';
import { overlay } from '../../base/overlay.js';
import { zones } from '../../caller/zone.js';
import type { Worker } from './bullmq.js';
import { guardWorker } from './guard-worker.js';
import type { AccessRule } from '../../inbound/access-rule.js';
import { callerPositions, withCaller } from '../../nest/caller-parameters.js';
import { scanClasses } from '../../nest/handlers.js';
import { hookProviders } from '../../nest/made-providers.js';
import { declaredRules, isRestrictive, restoreRules } from '../../nest/rules.js';

type Process = (...args: unknown[]) => unknown;

interface WorkerHost {
  readonly process: Process;
  /** Throws until Nest has made it. */
  readonly worker: Worker;
}

/** What Baton uses of the `BullExplorer` of @nestjs/bullmq, which is alike in 11 and 12. */
interface Explorer {
  /** The first releases of 11 have none. */
  readonly processorDecoratorService?: { decorate(process: Process): Process };
  registerWorkers: (this: Explorer) => void;
  handleProcessor: (this: Explorer, host: WorkerHost, ...rest: unknown[]) => void;
}

const UNSUPPORTED = 'Baton cannot guard the processors of this version of @nestjs/bullmq or bullmq';

/** By its methods, as the package does not export it. That of @nestjs/bull has only the second. */
function isExplorer(type: Type): boolean {
  const prototype = (type.prototype ?? {}) as object;
  return 'registerWorkers' in prototype && 'handleProcessor' in prototype;
}

/** Those of the class's own method, as a constructor may have put a bound one on the instance. */
function rulesOfProcessor(host: WorkerHost): readonly AccessRule[] {
  const prototype = Reflect.getPrototypeOf(host) as Partial<WorkerHost>;
  const handler = prototype.process ?? host.process;
  restoreRules(prototype, 'process', handler);
  return declaredRules(host.constructor, handler);
}

function workerOf(host: unknown): Worker | undefined {
  try {
    return (host as WorkerHost).worker;
  } catch {
    return undefined;
  }
}

function refuseStart(messages: readonly string[]): void {
  if (messages.length === 0) return;
  const problems = messages.map((message) => ({ path: [], message }));
  throw new ConfigError('The use of access rules', problems);
}

class Processors implements OnApplicationBootstrap, OnApplicationShutdown {
  readonly #workers = new Set<Worker>();
  #hasExplorer = false;

  constructor(
    private readonly modules: ModulesContainer,
    private readonly runtime: AuthRuntime,
  ) {}

  hook(explorer: Explorer): void {
    this.#hasExplorer = true;
    const { registerWorkers, handleProcessor } = explorer;
    explorer.handleProcessor = (host, ...rest) =>
      this.#guard(explorer, host, (view) => handleProcessor.call(view, host, ...rest));
    explorer.registerWorkers = () => {
      registerWorkers.call(explorer);
      this.#refuseUnguardedWorkers();
    };
  }

  /** With no explorer in hand, nothing says that no worker will be made. */
  refuseUnreachedRules(): void {
    if (this.#hasExplorer) return;
    refuseStart(
      [...scanClasses(this.modules)].flatMap(({ type, methods }) =>
        methods
          .filter(({ kind }) => kind === 'job')
          .filter(({ handler }) => isRestrictive(declaredRules(type, handler)))
          .map(
            () =>
              `${type.name} has a rule, but Baton found no BullModule to enforce it in; import BullModule.registerQueue, of a version that Baton supports`,
          ),
      ),
    );
  }

  /** By now the classes of the providers that factories make are known too. */
  onApplicationBootstrap(): void {
    this.#refuseUnguardedWorkers();
    this.refuseUnreachedRules();
  }

  /** Nest calls this before the module's own hook, so a running job can still make its calls. */
  async onApplicationShutdown(): Promise<void> {
    await Promise.all([...this.#workers].map((worker) => worker.close()));
  }

  /** A worker runs once it is made, so all that can throw comes first. */
  #guard(explorer: Explorer, host: WorkerHost, makeWorker: (view: Explorer) => void): void {
    const { runtime } = this;
    const rules = rulesOfProcessor(host);
    const positions = callerPositions(Reflect.getPrototypeOf(host), 'process');
    const fill = (process: Process): Process =>
      positions.length > 0 ? withCaller(process, positions) : process;
    // `@CurrentCaller()` is filled inside the application's decorator.
    const own = explorer.processorDecoratorService;
    const decorate = (process: Process): Process | undefined => own?.decorate(fill(process));
    zones.run(
      undefined,
      makeWorker,
      overlay(explorer, { processorDecoratorService: { decorate } }),
    );
    const { worker } = host;
    if (typeof worker.callProcessJob !== 'function' || typeof worker.processFn !== 'function') {
      void worker.close().catch(() => undefined);
      throw new Error(UNSUPPORTED);
    }
    if (!own) worker.processFn = fill(worker.processFn);
    guardWorker(worker, { gate: runtime.gate, rules, started: () => runtime.start() });
    this.#workers.add(worker);
  }

  /** Looks at the processors themselves, and so does not rely on the hook that it checks. */
  #refuseUnguardedWorkers(): void {
    const messages = new Set<string>();
    for (const { module, type, methods } of scanClasses(this.modules)) {
      if (!methods.some(({ kind }) => kind === 'job')) continue;
      for (const { instance } of module.providers.values()) {
        const worker = instance instanceof type ? workerOf(instance) : undefined;
        if (!worker || this.#workers.has(worker)) continue;
        void worker.close().catch(() => undefined);
        messages.add(`${type.name} has a worker that is not guarded. ${UNSUPPORTED}`);
      }
    }
    refuseStart([...messages]);
  }
}

/**
 * Nest runs no guard on a `@Processor`, so each worker is guarded as this application's explorer
 * makes it. `ProcessorDecoratorService` would not do: it is the application's to replace, is not
 * told the class, and runs only after a request-scoped processor is made.
 */
export async function guardProcessors(
  modules: ModulesContainer,
  runtime: AuthRuntime,
  loader: LazyModuleLoader,
): Promise<OnApplicationShutdown> {
  const processors = new Processors(modules, runtime);
  await hookProviders(modules, loader, isExplorer, (one) => processors.hook(one as Explorer));
  processors.refuseUnreachedRules();
  return processors;
}

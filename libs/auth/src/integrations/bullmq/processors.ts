import type { Type } from '@nestjs/common';
import { overlay } from '../../base/overlay.js';
import { zones } from '../../caller/zone.js';
import type { Worker } from './bullmq.js';
import { guardWorker } from './guard-worker.js';
import type { AccessRule } from '../../inbound/access-rule.js';
import { callerPositions, withCaller } from '../../nest/caller-parameters.js';
import { unsupported } from '../../channels/supported.js';
import { scanClasses, scanMethods } from '../../nest/handlers.js';
import type { Application, Installed, Method } from '../../nest/integration.js';
import { refuseStart } from '../../nest/unenforced-rules.js';
import { SUPPORTS } from './supports.js';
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

const NO_EXPLORER =
  'has a rule, but Baton found no BullModule to enforce it in; import BullModule.registerQueue, of a version that Baton supports';

function isProcessorClass({ type, isController }: Pick<Method, 'type' | 'isController'>): boolean {
  return !isController && Reflect.hasMetadata('bullmq:processor_metadata', type);
}

export function isProcessor(method: Method): boolean {
  return method.name === 'process' && isProcessorClass(method);
}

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

class Processors implements Installed {
  readonly #workers = new Set<Worker>();
  #hasExplorer = false;

  constructor(private readonly application: Application) {}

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
  guards(): true | string {
    return this.#hasExplorer || NO_EXPLORER;
  }

  onApplicationBootstrap(): void {
    this.#refuseUnguardedWorkers();
  }

  async onApplicationShutdown(): Promise<void> {
    await Promise.all([...this.#workers].map((worker) => worker.close()));
  }

  /** A worker runs once it is made, so all that can throw comes first. */
  #guard(explorer: Explorer, host: WorkerHost, makeWorker: (view: Explorer) => void): void {
    const { runtime } = this.application;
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
      throw unsupported(SUPPORTS, 'bullmq', 'its workers call a processor in another way');
    }
    if (!own) worker.processFn = fill(worker.processFn);
    guardWorker(worker, { gate: runtime.gate, rules, started: () => runtime.start() });
    this.#workers.add(worker);
  }

  /** Looks at the processors themselves, and so does not rely on the hook that it checks. */
  #refuseUnguardedWorkers(): void {
    const messages = new Set<string>();
    for (const { module, type, methods } of scanClasses(
      this.application.modules,
      isProcessorClass,
    )) {
      if (!methods.some(isProcessor)) continue;
      for (const { instance } of module.providers.values()) {
        const worker = instance instanceof type ? workerOf(instance) : undefined;
        if (!worker || this.#workers.has(worker)) continue;
        void worker.close().catch(() => undefined);
        messages.add(
          unsupported(SUPPORTS, '@nestjs/bullmq', `${type.name} has a worker that is not guarded`)
            .message,
        );
      }
    }
    refuseStart(messages);
  }
}

/**
 * Nest runs no guard on a `@Processor`, so each worker is guarded as this application's explorer
 * makes it. `ProcessorDecoratorService` would not do: it is the application's to replace, is not
 * told the class, and runs only after a request-scoped processor is made.
 */
export async function guardProcessors(application: Application): Promise<Installed> {
  const processors = new Processors(application);
  await hookProviders(application, isExplorer, (one) => processors.hook(one as Explorer));
  // A worker could run a job before the start's own check.
  if (processors.guards() !== true)
    refuseStart(
      scanMethods(application.modules, isProcessorClass)
        .filter((one) => isProcessor(one) && isRestrictive(declaredRules(one.type, one.handler)))
        .map(({ type }) => `${type.name} ${NO_EXPLORER}`),
    );
  return processors;
}

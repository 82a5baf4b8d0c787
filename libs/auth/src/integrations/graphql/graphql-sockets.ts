import type { ModulesContainer } from '@nestjs/core';
import type { AuthRuntime } from '../../auth.runtime.js';
import type { ConnectionPolicy } from '../websockets/admission.js';
import type { SocketParts } from '../websockets/connection.js';
import { guardGraphqlWs, type GraphqlWsOptions } from './graphql-ws.js';
import type { Driver } from './drivers.js';
import { logger } from '../../telemetry/logger.js';
import { scanMethods } from '../../nest/handlers.js';
import { refuseStart } from '../../nest/unenforced-rules.js';
import { isResolver } from './resolvers.js';
import { declaredRules, isRestrictive } from '../../nest/rules.js';

const LEGACY = 'subscriptions-transport-ws';

export interface SocketOptions {
  readonly context?: unknown;
  readonly installSubscriptionHandlers?: boolean;
  /** Mercurius's. */
  readonly subscription?: unknown;
  subscriptions?: {
    readonly 'graphql-ws'?: boolean | GraphqlWsOptions;
    readonly [LEGACY]?: boolean | object;
  };
}

/** A driver reads the options of each protocol that it serves, and of no other. */
function watched<Options extends object>(options: Options, onRead: () => void): Options {
  return new Proxy(options, {
    get: (target, key): unknown => (onRead(), Reflect.get(target, key)),
  });
}

/** Guards the graphql-ws server of each GraphQL driver, and notes every socket that it cannot. */
export class GraphqlSockets {
  readonly #faults = new Set<string>();

  constructor(
    private readonly modules: ModulesContainer,
    private readonly runtime: AuthRuntime,
    private readonly parts: SocketParts,
  ) {}

  /** Stops the start if an operation that needs a caller, or may call a target, could come over a socket that is not guarded. */
  report(): void {
    const messages = [...this.#faults].map(
      (fault) =>
        `Baton cannot guard the sockets of ${fault}; use Apollo's driver with subscriptions: { 'graphql-ws': true }`,
    );
    // With no zone of its own, a resolver would call them as the service, or as whoever publishes.
    const hasTargets = this.runtime.targets.all.size > 0;
    if (messages.length > 0 && (hasTargets || this.#guardsOperations())) refuseStart(messages);
    for (const message of messages) logger.warn(message);
  }

  async start(options: SocketOptions, start: Driver<SocketOptions>['start']): Promise<unknown> {
    if (options.subscription) this.#faults.add('Mercurius');
    // Which of the two it stands for depends on the driver's version.
    const both = { 'graphql-ws': true, [LEGACY]: true };
    const given = options.subscriptions || (options.installSubscriptionHandlers && both);
    if (!given) return start(options);
    const { 'graphql-ws': own, [LEGACY]: legacy } = given;
    let taken = !own;
    const guarded = own && this.#guarded({ context: options.context, ...(own !== true && own) });
    options.subscriptions = {
      // Older drivers serve a protocol that is set to `false` too.
      ...Object.fromEntries(Object.entries(given).filter(([, value]) => value)),
      ...(guarded && { 'graphql-ws': watched(guarded, () => (taken = true)) }),
      ...(legacy && {
        [LEGACY]: watched(legacy === true ? {} : legacy, () => this.#faults.add(LEGACY)),
      }),
    };
    const started = await start(options);
    if (!taken) this.#faults.add('a GraphQL driver that does not read the graphql-ws options');
    return started;
  }

  #guarded(options: GraphqlWsOptions): GraphqlWsOptions {
    const { gate, settings } = this.runtime;
    const policy: ConnectionPolicy = {
      authenticators: gate.authenticatorsFor([]),
      rules: [],
      takesOwnTokens: settings.guard === 'marked' || settings.callerFrom !== undefined,
      // Such a socket hears only what it has asked for, and each operation is judged.
      isOpen: () => Promise.resolve(true),
    };
    return guardGraphqlWs(options, this.parts, policy);
  }

  #guardsOperations(): boolean {
    const guardsAll = this.runtime.settings.guard === 'all';
    return scanMethods(this.modules)
      .filter(isResolver)
      .some(({ type, handler }) => guardsAll || isRestrictive(declaredRules(type, handler)));
  }
}

import type { ModulesContainer } from '@nestjs/core';
import type { AuthRuntime } from '../../auth.runtime.js';
import { isObject } from '../../base/json.js';
import type { ConnectionPolicy } from '../websockets/admission.js';
import type { SocketParts } from '../websockets/connection.js';
import { guardGraphqlWs, type GraphqlWsOptions } from './graphql-ws.js';
import { watchGateway, type GatewayOptions } from './open-gateway.js';
import { fitYoga } from './yoga.js';
import { logger } from '../../telemetry/logger.js';
import { scanMethods, type NestModuleRef } from '../../nest/handlers.js';
import { refuseStart } from '../../nest/unenforced-rules.js';
import { isResolver } from './resolvers.js';
import { declaredRules, isRestrictive } from '../../nest/rules.js';

const LEGACY = 'subscriptions-transport-ws';

interface DriverOptions extends GatewayOptions {
  plugins?: readonly unknown[];
  readonly context?: unknown;
  readonly installSubscriptionHandlers?: boolean;
  /** Mercurius's. */
  readonly subscription?: unknown;
  subscriptions?: {
    readonly 'graphql-ws'?: boolean | GraphqlWsOptions;
    readonly [LEGACY]?: boolean | object;
  };
}

interface Driver {
  start(options: DriverOptions): Promise<unknown>;
}

/** By the methods of `AbstractGraphQLDriver`, as its package is optional and a minifier renames it. */
function isDriverClass(type: unknown): boolean {
  const prototype: unknown = typeof type === 'function' && type.prototype;
  return isObject(prototype) && 'mergeDefaultOptions' in prototype && 'generateSchema' in prototype;
}

function asksForSockets(options: DriverOptions): boolean {
  const { installSubscriptionHandlers, subscription, subscriptions } = options;
  return [installSubscriptionHandlers, subscription, ...Object.values(subscriptions ?? {})].some(
    Boolean,
  );
}

/** A driver reads the options of each protocol that it serves, and of no other. */
function watched<Options extends object>(options: Options, onRead: () => void): Options {
  return new Proxy(options, {
    get: (target, key): unknown => (onRead(), Reflect.get(target, key)),
  });
}

/** Guards the graphql-ws server of each GraphQL driver, and notes every socket that it cannot. */
export class GraphqlSockets {
  readonly #started = new Set<NestModuleRef>();
  readonly #faults = new Set<string>();
  readonly #gateways: (() => void)[] = [];

  constructor(
    private readonly modules: ModulesContainer,
    private readonly runtime: AuthRuntime,
    private readonly parts: SocketParts,
  ) {}

  hookDrivers(): void {
    const drivers = new Map<Driver, NestModuleRef[]>();
    for (const module of this.modules.values())
      for (const [token, { instance }] of module.providers) {
        const driver = instance as Driver;
        if (isDriverClass(token)) drivers.set(driver, [...(drivers.get(driver) ?? []), module]);
      }
    for (const [driver, holders] of drivers) {
      const start = driver.start.bind(driver);
      driver.start = (options) => {
        for (const module of holders) this.#started.add(module);
        fitYoga(driver, options);
        this.#gateways.push(watchGateway(options, this.runtime));
        return this.#start(options, start);
      };
    }
  }

  /** Stops the start if an operation that needs a caller, or may call a target, could come over a socket that is not guarded. */
  report(): void {
    for (const report of this.#gateways) report();
    if (this.#hasMissedDriver()) this.#faults.add('a GraphQL driver that Baton did not see start');
    const messages = [...this.#faults].map(
      (fault) =>
        `Baton cannot guard the sockets of ${fault}; use Apollo's driver with subscriptions: { 'graphql-ws': true }`,
    );
    // With no zone of its own, a resolver would call them as the service, or as whoever publishes.
    const hasTargets = this.runtime.targets.all.size > 0;
    if (messages.length > 0 && (hasTargets || this.#guardsOperations())) refuseStart(messages);
    for (const message of messages) logger.warn(message);
  }

  /** `options` is the module's copy, so the application's own object stays as it is. */
  async #start(options: DriverOptions, start: Driver['start']): Promise<unknown> {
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

  /** Goes by the options that a `GraphQLModule` holds, and so does not rely on the hook that it checks. */
  #hasMissedDriver(): boolean {
    return [...this.modules.values()].some((module) => {
      const host = module.instance as { graphQlAdapter?: unknown; options?: DriverOptions };
      return (
        host.graphQlAdapter && !this.#started.has(module) && asksForSockets(host.options ?? {})
      );
    });
  }

  #guardsOperations(): boolean {
    const guardsAll = this.runtime.settings.guard === 'all';
    return scanMethods(this.modules)
      .filter(isResolver)
      .some(({ type, handler }) => guardsAll || isRestrictive(declaredRules(type, handler)));
  }
}

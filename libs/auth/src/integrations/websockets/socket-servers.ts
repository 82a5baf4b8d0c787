import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import type { AuthRuntime } from '../../auth.runtime.js';
import type { ConnectionPolicy } from './admission.js';
import type { SocketParts } from './connection.js';
import { guardNamespace, namespaceOf } from './socket-io.js';
import { guardWsServer, isWsServer } from './ws-server.js';
import { logger } from '../../telemetry/logger.js';
import { policyOf, shutInHandlers } from './connection-policy.js';
import { scanClasses, type ScannedClass } from '../../nest/handlers.js';
import { refuseStart } from '../../nest/unenforced-rules.js';
import { isSocketClass } from './handlers.js';

interface Gateway {
  afterInit?: (server: object) => unknown;
}

const UNKNOWN_ADAPTER = 'is served by neither socket.io nor ws';
const MISSED =
  "did not show Baton its server; leave the gateway's afterInit in place once it is made";

/** Puts the check of connections on each server or namespace that Nest makes for a gateway. */
export class SocketServers {
  readonly #gatewaysOf = new Map<object, ScannedClass[]>();
  readonly #unguarded = new Set<ScannedClass>();
  readonly #seen = new Set<Type>();
  #scanned: ScannedClass[] | undefined;

  constructor(
    private readonly modules: ModulesContainer,
    private readonly runtime: AuthRuntime,
    private readonly parts: SocketParts,
  ) {}

  /** `afterInit` is where Nest shows a gateway its server, whatever the adapter, before any client comes. */
  expect(gateway: Gateway, type: Type): void {
    const own = gateway.afterInit?.bind(gateway);
    gateway.afterInit = (server) => {
      const scanned = (this.#scanned ??= this.#gateways()).find((one) => one.type === type);
      if (scanned) {
        this.#add(server, scanned);
        this.#seen.add(type);
      }
      return own?.(server);
    };
  }

  /**
   * Stops the start if a client would get in unchecked, and warns of what may surprise.
   * @param served whether Nest is known to have given each gateway its server
   */
  async report(served: boolean): Promise<void> {
    const missed = served ? this.#gateways().filter(({ type }) => !this.#seen.has(type)) : [];
    const faults = [
      ...[...this.#unguarded].map((gateway) => ({ gateway, fault: UNKNOWN_ADAPTER })),
      ...missed.map((gateway) => ({ gateway, fault: MISSED })),
    ];
    const problems: string[] = [];
    for (const { gateway, fault } of faults) {
      const { name } = gateway.type;
      const need = await this.#needOf(gateway);
      if (need) problems.push(`${name} ${need}, but ${fault}`);
      else logger.warn(`${name} ${fault}, so anyone can connect, and has no caller`);
    }
    refuseStart(problems);
    for (const name of [...this.#gatewaysOf.values()].flatMap(shutInHandlers))
      logger.warn(
        `${name} is @Public(), but a gateway's rule keeps anonymous clients from connecting; to let them, give that gateway a @Public() handleConnection`,
      );
  }

  isServed(type: Type): boolean {
    return this.#gateways().some((one) => one.type === type);
  }

  /** Nest serves none that a factory makes, or that is given as a value. */
  #gateways(): ScannedClass[] {
    return [...scanClasses(this.modules, ({ type }) => isSocketClass(type))].filter(
      ({ module, type }) => [...module.providers.values()].some((one) => one.metatype === type),
    );
  }

  /** Why not everyone may connect to it. */
  async #needOf(gateway: ScannedClass): Promise<string | undefined> {
    const policy = policyOf([gateway], this.runtime);
    if (policy.rules.length > 0) return 'has a rule for its connections';
    // The application's `isPublic` may throw without a real client.
    const open = await policy.isOpen({}).catch(() => false);
    return open ? undefined : 'lets only callers connect, as its handleConnection is not @Public()';
  }

  #add(server: object, gateway: ScannedClass): void {
    const namespace = namespaceOf(server);
    const known = this.#gatewaysOf.get(namespace ?? server);
    if (known) return void known.push(gateway);
    const gateways = [gateway];
    // Worked out for the first client, when all the gateways that share it are known.
    let cached: ConnectionPolicy | undefined;
    const policy = (): ConnectionPolicy => (cached ??= policyOf(gateways, this.runtime));
    if (namespace) guardNamespace(namespace, this.parts, policy);
    else if (isWsServer(server)) guardWsServer(server, this.parts, policy);
    else return void this.#unguarded.add(gateway);
    this.#gatewaysOf.set(namespace ?? server, gateways);
  }
}

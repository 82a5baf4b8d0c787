import type { EventEmitter } from 'node:events';
import {
  Inject,
  Module,
  type NestModule,
  type OnApplicationBootstrap,
  type OnModuleInit,
} from '@nestjs/common';
import { HttpAdapterHost, LazyModuleLoader, ModulesContainer } from '@nestjs/core';
import { AuthRuntime } from '../auth.runtime.js';
import type { SocketParts } from '../integrations/websockets/connection.js';
import { containUpgrades } from '../integrations/websockets/contain.js';
import { watchPartsOf } from '../watch-parts.js';
import { SocketServers } from '../integrations/websockets/socket-servers.js';
import { GraphqlSockets } from '../integrations/graphql/graphql-sockets.js';
import { isGateway } from './handlers.js';
import { hookProviders } from './made-providers.js';

function partsOf(runtime: AuthRuntime): SocketParts {
  return { gate: runtime.gate, events: runtime.events, ...watchPartsOf(runtime) };
}

/** A provider, as no lifecycle hook lies between the making of gateways and their listening. */
async function expectServers(
  modules: ModulesContainer,
  runtime: AuthRuntime,
  loader: LazyModuleLoader,
): Promise<SocketServers> {
  const servers = new SocketServers(modules, runtime, partsOf(runtime));
  await hookProviders(modules, loader, isGateway, (gateway, type) => servers.expect(gateway, type));
  return servers;
}

/** Authenticates the connections of gateways and of graphql-ws. It loads neither's package. */
@Module({
  providers: [
    {
      provide: SocketServers,
      inject: [ModulesContainer, AuthRuntime, LazyModuleLoader],
      useFactory: expectServers,
    },
  ],
})
export class SocketsModule implements NestModule, OnModuleInit, OnApplicationBootstrap {
  /** Only an HTTP application has these. */
  #graphql: GraphqlSockets | undefined;

  constructor(
    @Inject(AuthRuntime) private readonly runtime: AuthRuntime,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(SocketServers) private readonly servers: SocketServers,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
  ) {}

  /** After gateways have got their servers, and before any `onModuleInit`, in which GraphQL starts. */
  configure(): void {
    containUpgrades(this.host.httpAdapter.getHttpServer() as EventEmitter);
    this.#graphql = new GraphqlSockets(this.modules, this.runtime, partsOf(this.runtime));
    this.#graphql.hookDrivers();
  }

  onModuleInit(): Promise<void> {
    return this.servers.report(this.#graphql !== undefined);
  }

  onApplicationBootstrap(): void {
    this.#graphql?.report();
  }
}

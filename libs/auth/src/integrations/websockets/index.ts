import type { EventEmitter } from 'node:events';
import type { Type } from '@nestjs/common';
import { unsupported } from '../../channels/supported.js';
import { scanMethods } from '../../nest/handlers.js';
import type { Application, Integration } from '../../nest/integration.js';
import { hookProviders } from '../../nest/made-providers.js';
import { loadIfUsed } from '../../nest/optional-package.js';
import { hasOwnEnhancers } from '../../nest/own-enhancers.js';
import { probeClass, probeMethod } from '../../nest/probe.js';
import { loaded, socketChannel } from './channel.js';
import { containUpgrades } from './contain.js';
import { isConnectionHandler, isMessageHandler, isSocketClass } from './handlers.js';
import { socketPartsOf } from './socket-parts.js';
import { SocketServers } from './socket-servers.js';
import { SUPPORTS } from './supports.js';

async function guardHandlers(application: Application): Promise<void> {
  const methods = scanMethods(application.modules, ({ isController }) => !isController);
  application.enhance(methods.filter(isMessageHandler));
  const nest = await loadIfUsed(methods, isMessageHandler, () => import('@nestjs/websockets'));
  if (!nest) return;
  const type = probeClass(nest.WebSocketGateway()) as Type;
  const handler = probeMethod(nest.SubscribeMessage('probe'));
  if (!isMessageHandler({ type, handler, isController: false }))
    throw unsupported(SUPPORTS, '@nestjs/websockets', 'it marks its handlers in another way');
  loaded.WsException = nest.WsException;
}

export const websockets: Integration = {
  supports: SUPPORTS,
  isHandler: (method) => isMessageHandler(method) || isConnectionHandler(method),
  serves: isSocketClass,
  channelOf: (host) => (host.getType() === 'ws' ? socketChannel : undefined),
  async install(application) {
    const { modules, runtime } = application;
    const servers = new SocketServers(modules, runtime, socketPartsOf(runtime));
    application.afterEachLoad(() => guardHandlers(application));
    await Promise.all([
      guardHandlers(application),
      hookProviders(application, isSocketClass, (made, type) => servers.expect(made, type)),
    ]);
    let hasHttp = false;
    return {
      // `report` answers for the connections.
      guards: (method) =>
        isConnectionHandler(method) ||
        hasOwnEnhancers(method) ||
        !servers.isServed(method.type) ||
        'was not given its guard in time',
      configure(adapter) {
        hasHttp = true;
        containUpgrades(adapter.getHttpServer() as EventEmitter);
      },
      onModuleInit: () => servers.report(hasHttp),
    };
  },
};

import { unsupported } from '../../channels/supported.js';
import { scanMethods } from '../../nest/handlers.js';
import type { Application, Integration, Method } from '../../nest/integration.js';
import { loadIfUsed } from '../../nest/optional-package.js';
import { hasOwnEnhancers } from '../../nest/own-enhancers.js';
import { probeMethod } from '../../nest/probe.js';
import { loaded } from './errors.js';
import { keepFilterResults } from './filter-results.js';
import { grpcChannel } from './grpc/channel.js';
import { grpcMetadataIn } from './grpc/grpc-call.js';
import { wrapGrpc, type GrpcClient } from './grpc/wrap-grpc.js';
import { messageChannel } from './messages/channel.js';
import type { Client } from './messages/client.js';
import { hookServers } from './messages/server-hooks.js';
import { wrapClient } from './messages/wrap-client.js';
import { PACKAGE, SUPPORTS } from './supports.js';

function hasPattern(handler: object): boolean {
  return Reflect.hasMetadata('microservices:handler_type', handler);
}

function isHandler({ isController, handler }: Method): boolean {
  return isController && hasPattern(handler);
}

async function guardHandlers(application: Application): Promise<void> {
  const methods = scanMethods(application.modules, ({ isController }) => isController);
  application.enhance(methods.filter(isHandler));
  const nest = await loadIfUsed(methods, isHandler, () => import('@nestjs/microservices'));
  if (!nest) return;
  const decorators = [
    nest.MessagePattern('probe'),
    nest.GrpcMethod('probe', 'probe'),
    nest.EventPattern('probe') as MethodDecorator,
  ];
  if (!decorators.map(probeMethod).every(hasPattern))
    throw unsupported(SUPPORTS, PACKAGE, 'it marks its handlers in another way');
  loaded.RpcException = nest.RpcException;
  hookServers(nest);
  await keepFilterResults();
}

export const microservices: Integration = {
  supports: SUPPORTS,
  isHandler,
  channelOf(host) {
    if (host.getType() !== 'rpc') return undefined;
    return grpcMetadataIn(host.getArgs<unknown[]>()) ? grpcChannel : messageChannel;
  },
  wrap: (sender, client) =>
    typeof Reflect.get(client, 'getService') === 'function'
      ? wrapGrpc(sender, client as GrpcClient)
      : wrapClient(sender, client as Client),
  async install(application) {
    // Nest serves the handlers of a lazy module too, if that is loaded before the start.
    application.afterEachLoad(() => guardHandlers(application));
    await guardHandlers(application);
    return { guards: (method) => hasOwnEnhancers(method) || 'was not given its guard in time' };
  },
};

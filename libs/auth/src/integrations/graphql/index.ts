import { unsupported } from '../../channels/supported.js';
import type { Application, Integration } from '../../nest/integration.js';
import { socketPartsOf } from '../websockets/socket-parts.js';
import { graphqlChannel } from './channel.js';
import { hookDrivers } from './drivers.js';
import { GraphqlSockets, type SocketOptions } from './graphql-sockets.js';
import { refuseOpenFields, type FieldOptions } from './open-fields.js';
import { watchGateway, type GatewayOptions } from './open-gateway.js';
import { isResolver } from './resolvers.js';
import { SUPPORTS } from './supports.js';
import { fitYoga, type YogaOptions } from './yoga.js';

type Options = FieldOptions & GatewayOptions & SocketOptions & YogaOptions;

/** @returns what to do once they have all started */
function guardDrivers(application: Application): () => void {
  const { modules, runtime } = application;
  const sockets = new GraphqlSockets(modules, runtime, socketPartsOf(runtime));
  const reports = [(): void => sockets.report()];
  const hasMissedOne = hookDrivers<Options>(modules, (options, start, driver) => {
    refuseOpenFields(application, options);
    runtime.routeScopes.hasUnlisted = true;
    fitYoga(driver, options);
    reports.push(watchGateway(options, runtime));
    return sockets.start(options, start);
  });
  return () => {
    if (hasMissedOne())
      throw unsupported(
        SUPPORTS,
        '@nestjs/graphql',
        'it has a driver that Baton did not see start',
      );
    for (const report of reports) report();
  };
}

export const graphql: Integration = {
  supports: SUPPORTS,
  isHandler: isResolver,
  channelOf: (host) => (host.getType<string>() === 'graphql' ? graphqlChannel : undefined),
  install(application) {
    let report: (() => void) | undefined;
    return {
      // The global guard reaches them, or else their driver does not start.
      guards: () => true,
      /** Before any `onModuleInit`, in which GraphQL starts. */
      configure: () => void (report = guardDrivers(application)),
      onApplicationBootstrap: () => report?.(),
    };
  },
};

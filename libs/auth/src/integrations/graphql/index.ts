import type { ModulesContainer } from '@nestjs/core';
import { scanMethods } from '../../nest/handlers.js';
import type { Integration } from '../../nest/integration.js';
import { declaredRules } from '../../nest/rules.js';
import { refuseStart } from '../../nest/unenforced-rules.js';
import { socketPartsOf } from '../websockets/socket-parts.js';
import { graphqlChannel } from './channel.js';
import { graphqlOptionsIn, isSubgraph, type GraphqlOptions } from './graphql-setup.js';
import { GraphqlSockets } from './graphql-sockets.js';
import { isNestedResolver, isResolver } from './resolvers.js';
import { SUPPORTS } from './supports.js';

const GUARD_FIELDS = "add fieldResolverEnhancers: ['guards'] to the GraphQLModule";

function withOpenFields(modules: ModulesContainer): GraphqlOptions[] {
  return graphqlOptionsIn(modules).filter((one) => !one.fieldResolverEnhancers?.includes('guards'));
}

/** A subgraph's `_entities` leads to nested resolvers with no query before them to close them. */
function refuseOpenEntities(modules: ModulesContainer): void {
  if (!withOpenFields(modules).some(isSubgraph)) return;
  refuseStart(
    scanMethods(modules)
      .filter((one) => isNestedResolver(one) && declaredRules(one.type, one.handler).length === 0)
      .map(
        ({ type, name }) =>
          `${type.name}.${name} is open to anyone through _entities; ${GUARD_FIELDS}, or mark it @Public()`,
      ),
  );
}

export const graphql: Integration = {
  supports: SUPPORTS,
  isHandler: isResolver,
  channelOf: (host) => (host.getType<string>() === 'graphql' ? graphqlChannel : undefined),
  install({ modules, runtime }) {
    /** Only an HTTP application has these. */
    let sockets: GraphqlSockets | undefined;
    return {
      guards: (method) =>
        !isNestedResolver(method) ||
        withOpenFields(modules).length === 0 ||
        `is a field resolver, on which Nest runs no guard; ${GUARD_FIELDS}`,
      /** Before any `onModuleInit`, in which GraphQL starts. */
      configure() {
        sockets = new GraphqlSockets(modules, runtime, socketPartsOf(runtime));
        sockets.hookDrivers();
      },
      onModuleInit() {
        if (runtime.settings.guard === 'all') refuseOpenEntities(modules);
      },
      onApplicationBootstrap: () => sockets?.report(),
    };
  },
};

import { ApolloServerPluginInlineTraceDisabled } from '@apollo/server/plugin/disabled';
import { CurrentCaller, Public, Receiver, Roles } from '@baton/auth';
import { jest } from '@jest/globals';
import { ApolloFederationDriver } from '@nestjs/apollo';
import { Logger } from '@nestjs/common';
import { GraphQLModule, Query, ResolveReference, Resolver } from '@nestjs/graphql';
import { later } from '../support/clean-up.js';
import { outcome, startIssuer, times } from '../support/http.js';
import { startApp } from '../support/nest-app.js';
import { importRecipe } from './recipes.js';

@Resolver('Order')
class OrdersResolver {
  @Query() order(@CurrentCaller() caller) {
    return { id: '1', orderedBy: caller.subject };
  }
  @Query() @Roles('admin') total() {
    return 7;
  }
  @Query() @Public() motto() {
    return 'welcome';
  }
}

@Resolver('Order')
class StockResolver {
  @ResolveReference() reference(@CurrentCaller() caller) {
    return { id: '1', reservedFor: caller.subject };
  }
}

const SUBGRAPHS = {
  orders: [
    OrdersResolver,
    `type Order @key(fields: "id") { id: ID!, orderedBy: String }
     type Query { order: Order, total: Int, motto: String }`,
  ],
  stock: [
    StockResolver,
    'extend type Order @key(fields: "id") { id: ID! @external, reservedFor: String }',
  ],
};
const BOTH = '{ order { orderedBy reservedFor } }';
const LINE = "app.use('/graphql', app.get(Receiver).middleware())";

let issuer, recipe;
const targets = {};

beforeAll(async () => {
  [issuer, recipe] = [await startIssuer(), await importRecipe('gateway.ts')];
  for (const [name, [resolver, typeDefs]] of Object.entries(SUBGRAPHS)) {
    const plugins = [ApolloServerPluginInlineTraceDisabled()];
    const options = { typeDefs, plugins, fieldResolverEnhancers: ['guards'] };
    const imports = [GraphQLModule.forRoot({ driver: ApolloFederationDriver, ...options })];
    const { url } = await startApp({ issuers: issuer.options }, { imports, providers: [resolver] });
    targets[name] = { url: `${url}/graphql`, credential: 'auto' };
  }
});

it('does not start a subgraph of Apollo whose entities no guard would close', async () => {
  const [resolver, typeDefs] = SUBGRAPHS.stock;
  const imports = [GraphQLModule.forRoot({ driver: ApolloFederationDriver, typeDefs })];
  await expect(startApp({}, { imports, providers: [resolver] })).rejects.toThrow('_entities');
});

async function start(platform, setUp) {
  const warn = jest.spyOn(Logger.prototype, 'warn');
  later(() => warn.mockRestore());
  const app = await startApp(
    { issuers: issuer.options, clients: { gateway: issuer.client('gateway') }, targets },
    { platform, imports: [recipe.gateway], setUp },
  );
  return {
    ask: (query, token?, path = '/graphql') => app.call(path, { token, json: { query } }),
    warnings: () => warn.mock.calls.filter(([message]) => String(message).includes(LINE)),
  };
}

describe.each(['express', 'fastify', 'node'])("Apollo's gateway on %s", (platform) => {
  it('queries both subgraphs as each of many users, and warns of nothing', async () => {
    const { ask, warnings } = await start(platform, recipe.mount);
    const orders = await times(40, async (at) => {
      return (await ask(BOTH, issuer.user(`user-${at}`))).body.data.order;
    });
    expect(orders).toEqual(
      orders.map((_, at) => ({ orderedBy: `user-${at}`, reservedFor: `user-${at}` })),
    );
    expect(warnings()).toEqual([]);
  });

  it("refuses an anonymous query however its path is spelled, and keeps a subgraph's rules", async () => {
    const { ask } = await start(platform, recipe.mount);
    expect(await outcome(ask('{ motto }'))).toBe('401 missing_credentials');
    for (const path of ['/graphql/', '/GraphQL', '/%67raphql', '//graphql'])
      expect([400, 401, 404]).toContain((await ask('{ motto }', undefined, path)).status);
    const total = async (roles) => (await ask('{ total }', issuer.user('alice', { roles }))).body;
    expect(await total(['admin'])).toEqual({ data: { total: 7 } });
    expect(await total([])).toMatchObject({ errors: [{ extensions: { code: 'FORBIDDEN' } }] });
  });
});

describe("Apollo's gateway", () => {
  it("never sends the service's token for an anonymous query that it admits", async () => {
    const { ask } = await start('express', (nest) =>
      nest.use('/graphql', nest.get(Receiver).middleware({ public: true })),
    );
    expect((await ask('{ motto order { orderedBy } }')).body).toMatchObject({
      data: { motto: 'welcome', order: null },
      errors: [{ extensions: { code: 'UNAUTHENTICATED' } }],
    });
  });

  it('is told at the start which line it lacks, and sends no credential without it', async () => {
    const { ask, warnings } = await start('express', undefined);
    expect(warnings()).toHaveLength(1);
    expect((await ask(BOTH, issuer.user('alice'))).body.data).toEqual({ order: null });
    expect(warnings()).toHaveLength(1);
  });

  it('is told at its first query if the middleware is on another path', async () => {
    const { ask, warnings } = await start('express', (nest) =>
      nest.use('/trpc', nest.get(Receiver).middleware()),
    );
    await times(2, () => ask('{ motto }'));
    expect(warnings()).toHaveLength(1);
  });
});

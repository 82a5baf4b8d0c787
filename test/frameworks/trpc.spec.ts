import { Targets } from '@baton/auth';
import { Controller, Get, Inject } from '@nestjs/common';
import { createTRPCClient, httpBatchLink } from '@trpc/client';
import { eventually } from '../support/clock.js';
import { outcome, startIssuer, times } from '../support/http.js';
import { startApp } from '../support/nest-app.js';
import { importRecipe } from './recipes.js';

const scope = 'orders:read';

/** A shop whose one client, shared by all requests, calls the recipe's server. */
async function start(platform, makeClient?) {
  const [{ mount }, { ordersClient }] = [
    await importRecipe('trpc.ts'),
    await importRecipe('trpc-client.ts'),
  ];
  const issuer = await startIssuer();
  const orders = await startApp({ issuers: issuer.options }, { platform, setUp: mount });

  @Controller()
  class ShopController {
    client;
    opening = Promise.resolve();
    waiting = 0;
    constructor(@Inject(Targets) targets) {
      this.client = (makeClient ?? ordersClient)(targets);
    }
    @Get('me') async me() {
      this.waiting++;
      await this.opening;
      return { seen: await this.client.me.query() };
    }
  }
  const targets = { orders: { url: `${orders.url}/trpc`, credential: 'relay' } };
  const shop = await startApp(
    { issuers: issuer.options, targets },
    { controllers: [ShopController] },
  );
  /** Whom the server sees for each of many users, whose calls all start in one turn. */
  async function seenFor(names) {
    const controller = shop.nest.get(ShopController);
    controller.opening = eventually(() => expect(controller.waiting).toBe(names.length));
    const ask = (at) => shop.call('/me', { token: issuer.user(names[at], { scope }) });
    return (await times(names.length, ask)).map(({ body }) => body.seen);
  }
  return { issuer, orders, seenFor };
}

const names = Array.from({ length: 40 }, (_, at) => `user-${at}`);

describe.each(['express', 'fastify', 'node'])('tRPC on %s', (platform) => {
  it('runs no procedure for a caller who lacks what the rules ask', async () => {
    const { issuer, orders } = await start(platform);
    const ask = (token?) => outcome(orders.call('/trpc/me', { token }));
    expect([
      await ask(),
      await ask(issuer.expired('alice')),
      await ask(issuer.user('alice')),
      await ask(issuer.user('alice', { scope })),
    ]).toEqual(['401 missing_credentials', '401 token_expired', '403 insufficient_scope', '200']);
  });

  it("runs each of many users' calls as that user, through one client", async () => {
    const { seenFor } = await start(platform);
    expect(await seenFor(names)).toEqual(names);
  });
});

it("mixes users up with tRPC's batching link, as the manual warns", async () => {
  const { seenFor } = await start('express', (targets) => {
    const { baseUrl, fetch } = targets.fetchFor('orders');
    return createTRPCClient({ links: [httpBatchLink({ url: baseUrl, fetch })] });
  });
  expect(new Set(await seenFor(names)).size).toBe(1);
});

// Each recipe of the manual's page runs as it is written, and once more with its mend taken out.
import assert from 'node:assert/strict';
import { CallerContext, InjectTarget, Public } from '@baton/auth';
import { findMixUps } from '@baton/auth/testing';
import { Controller, Get, Inject, Param } from '@nestjs/common';
import { CqrsModule } from '@nestjs/cqrs';
import { firstValueFrom } from 'rxjs';
import { later } from '../support/clean-up.js';
import { blocksOf, example, importCode } from '../support/docs.js';
import { startIssuer, startTarget, times } from '../support/http.js';
import { startApp } from '../support/nest-app.js';
import { startPostgres } from '../support/postgres.js';
import { describeWith } from '../support/programs.js';

const PAGE = 'docs/shared-work.md';
const [SERVICE] = blocksOf(PAGE, 'ts');

/** The page's service, with a recipe in place of its queue and method. */
function serviceWith(heading) {
  if (heading === 'p-queue') return SERVICE;
  const [recipe] = blocksOf(PAGE, 'ts', heading);
  const [outside] = /^(?:import .*\n|\n|class [^]*?\n\}\n)*/.exec(recipe);
  const frame = SERVICE.slice(0, SERVICE.indexOf('  private readonly queue'));
  return `${outside}${frame}${recipe.slice(outside.length)}}`;
}

const unbound = (code) => code.replaceAll('this.context.bind(', '(');
const RECIPES = {
  'p-queue': { use: (service, id) => service.get(id) },
  'p-limit': { use: (service, id) => service.get(id) },
  Bottleneck: { use: (service, id) => service.get(id) },
  DataLoader: {
    use: (service, id) => service.createLoader().load(id),
    without: (code) => unbound(code).replace('return new Data', 'return this.shared ??= new Data'),
  },
  'A CQRS saga': { use: (service, id) => service.place(id), imports: [CqrsModule.forRoot()] },
  'A shared timer': { use: (service, id) => service.touch(id) },
};

/** Lets all requests reach their handler before any goes on, however slow the machine is. */
function barrier(count) {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return () => (--count === 0 && open(), opened);
}

async function start(code, { use, imports }, target = {}) {
  const [issuer, orders] = [await startIssuer(), await startTarget()];
  const { OrdersService } = await importCode(code);
  const arrived = barrier(51);
  @Controller()
  class Orders {
    constructor(@Inject(OrdersService) readonly service) {}
    @Get('orders/:id') @Public() async get(@Param('id') id) {
      await arrived();
      await use(this.service, id);
    }
  }
  const app = await startApp(
    {
      issuers: issuer.options,
      clients: { shop: issuer.client('shop') },
      targets: { orders: { url: orders.url, credential: 'auto', ...target } },
    },
    { controllers: [Orders], providers: [OrdersService], imports },
  );
  const send = ({ token, mark }) => app.call(`/orders/${mark}`, { token });
  const search = () => findMixUps({ issuer, target: orders, send, quietFor: 300 });
  return { app, issuer, orders, search, service: app.nest.get(OrdersService) };
}

function describeRecipe(heading, recipe, prepare?) {
  it(`${heading} mixes users up without its recipe, and none with it`, async () => {
    const code = serviceWith(heading);
    const without = await start((recipe.without ?? unbound)(code), recipe);
    await prepare?.(without.service);
    expect((await without.search()).length).toBeGreaterThan(40);

    const mended = await start(code, recipe);
    await prepare?.(mended.service);
    expect(await mended.search()).toEqual([]);
    const subjects = mended.orders.calls.map(({ identity }) => identity?.subject);
    expect([subjects.length, new Set(subjects).size]).toEqual([51, 51]);
  });
}

for (const [heading, recipe] of Object.entries(RECIPES)) describeRecipe(heading, recipe);

describeWith(['initdb', 'postgres'], 'with PostgreSQL', () => {
  beforeAll(async () => void Object.assign(process.env, await startPostgres()));
  describeRecipe("A pool's callback", RECIPES['p-queue'], ({ pool }) => {
    later(() => pool.end());
    // A warm pool's callbacks run as nobody's request, so `auto` would send the service's token.
    return times(5, () => pool.query('select 1'));
  });
});

it('refuses every unbound call to a target with ambient: false, and no bound one', async () => {
  const files = { '.env': 'ORDERS_URL=unused' };
  const { credential, ambient } = example('shared-work', 'Rule them out', { files }).targets.orders;
  const without = await start(unbound(SERVICE), RECIPES['p-queue'], { credential, ambient });
  await expect(without.search()).rejects.toThrow("saw no two users' calls");
  expect([without.orders.calls, without.app.lastReason()]).toEqual([
    [],
    expect.stringContaining('CallerContext.bind'),
  ]);
  const mended = await start(SERVICE, RECIPES['p-queue'], { credential, ambient });
  expect([await mended.search(), mended.orders.calls.length]).toEqual([[], 51]);
});

it("passes the page's own test with its recipe, and fails it without", async () => {
  const body = blocksOf(PAGE, 'ts', 'Find mix-ups')[0];
  const { test } = await importCode(
    `export async function test({ findMixUps, assert, issuer, target, url }) { ${body} }`,
  );
  const run = async (code) => {
    const { app, issuer, orders } = await start(code, RECIPES['p-queue']);
    return test({ findMixUps, assert, issuer, target: orders, url: app.url });
  };
  await expect(run(SERVICE)).resolves.toBeUndefined();
  await expect(run(unbound(SERVICE))).rejects.toThrow('sentAs');
});

it("finds a call by its user's subject, and says who it was for and who went out", async () => {
  let first;
  @Controller()
  class Profile {
    constructor(@InjectTarget('orders') readonly orders) {}
    @Get('profile') async get() {
      const context = new CallerContext();
      first ??= context.bind(this.orders);
      await firstValueFrom(first.get(`/users/${context.current.subject}`));
    }
  }
  const [issuer, target] = [await startIssuer(), await startTarget()];
  const targets = { orders: { url: target.url, credential: 'relay' } };
  const app = await startApp({ issuers: issuer.options, targets }, { controllers: [Profile] });
  const send = ({ token }) => app.call('/profile', { token });
  const mixUps = await findMixUps({ issuer, target, send, users: 3 });
  expect(mixUps).toHaveLength(2);
  for (const { call, madeFor, sentAs } of mixUps)
    expect([call.url, sentAs]).toEqual([`/users/${madeFor}`, target.lastCall.identity.subject]);
});

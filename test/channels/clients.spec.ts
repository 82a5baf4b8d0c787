import { createServer } from 'node:net';
import { AuthModule, InjectTarget, Targets } from '@baton/auth';
import { Controller, Get, Module, Param } from '@nestjs/common';
import { ClientProxy, ClientProxyFactory, ClientsModule, Transport } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';
import { BROKERS } from '../support/brokers.js';
import { later } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { importExample } from '../support/docs.js';
import { json, outcome, serve, startIssuer } from '../support/http.js';
import { startPair } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';

const start = async (options?) => startPair('a', await BROKERS.TCP.start(), options);

it("runs the manual's example", async () => {
  const { CheckoutController, billingTarget } = await importExample('messages', 'Send a message');
  const { BillingController } = await importExample('messages', 'Receive it');
  const [issuer, options] = [await startIssuer(), await (await BROKERS.TCP.start())()];
  await startApp(
    { issuers: issuer.options },
    {
      controllers: [BillingController],
      setUp: (nest) => (nest.connectMicroservice(options), nest.startAllMicroservices()),
    },
  );
  const shop = await startApp(
    { issuers: issuer.options, targets: { billing: { credential: 'relay' } } },
    {
      imports: [billingTarget, ClientsModule.register([{ name: 'BILLING', ...options }])],
      controllers: [CheckoutController],
    },
  );
  const ask = (scope) =>
    shop.call('/checkout', { token: issuer.user('alice', { scope }), json: {} });
  expect([(await ask('billing:write')).body, await outcome(ask(''))]).toEqual([
    { charged: 'alice', amount: 20 },
    '403 forbidden',
  ]);
});

it('wraps a provider that is made late, in another module', async () => {
  const { options, issuer, refusals } = await start();
  const useFactory = () => new Promise((resolve) => setTimeout(resolve, 50, options));
  @Controller()
  class Asking {
    constructor(@InjectTarget('billing') readonly billing) {}
    @Get('ask/:pattern') ask(@Param('pattern') pattern) {
      return this.billing.send(pattern, {});
    }
  }
  @Module({
    imports: [
      AuthModule.forTargets({ name: 'billing', provider: 'BILLING' }),
      ClientsModule.registerAsync([{ name: 'BILLING', useFactory }]),
    ],
    controllers: [Asking],
  })
  class Feature {}
  const app = await startApp(
    { issuers: issuer.options, targets: { billing: { credential: 'relay' } } },
    { imports: [Feature] },
  );
  const ask = (pattern) =>
    app.call(`/ask/${pattern}`, {
      token: issuer.user('alice'),
      headers: { 'x-request-id': 'r-1' },
    });
  expect([(await ask('a.whoami')).body.subject, await outcome(ask('a.admin'))]).toEqual([
    'alice',
    '403 forbidden',
  ]);
  expect(refusals()).toMatchObject([{ requestId: 'r-1' }]);
  expect(app.nest.get(Asking).billing).toBeInstanceOf(ClientProxy);
});

it.each([
  [
    { transport: Transport.MQTT, options: { url: 'mqtt://127.0.0.1:1' } },
    'billing',
    'protocolVersion: 5',
  ],
  [
    {
      customClass: class Pigeon extends ClientProxy {
        close() {}
      },
    },
    'billing',
    'no place for a credential in what Pigeon sends',
  ],
  [{ transport: Transport.TCP }, 'orders', 'has a url'],
  [undefined, 'billing', 'No module provides CLIENT'],
])(
  'does not start with a client that could not carry the credential: %#',
  async (options, name, message) => {
    const targets = {
      billing: { credential: 'relay' },
      orders: { url: 'http://127.0.0.1:1', credential: 'relay' },
    };
    const imports = [
      AuthModule.forTargets({ name, provider: 'CLIENT' }),
      ...(options ? [ClientsModule.register([{ name: 'CLIENT', ...options }])] : []),
    ];
    await expect(startApp({ targets }, { imports })).rejects.toThrow(message);
  },
);

it.each([
  [{ credential: 'relay', retry: false }, 'retry: is for HTTP'],
  [{ credential: { type: 'ntlm', username: 'a', password: 'b' } }, 'credential: is for HTTP'],
  [
    { credential: 'relay', url: 'http://127.0.0.1:1', allowStoredTokens: true },
    'is for a target with no url',
  ],
])('does not start with a key that its channel cannot use: %j', async (billing, message) => {
  await expect(startApp({ targets: { billing } })).rejects.toThrow(message);
});

it('does not start with an HttpService for a target that has no url', async () => {
  await expect(
    startApp(
      { targets: { billing: { credential: 'relay' } } },
      { imports: [AuthModule.forTargets('billing')] },
    ),
  ).rejects.toThrow('no target with a url named "billing"');
});

describe("an app's own serializer", () => {
  const encoded = (value) => Buffer.from(JSON.stringify(value)).toString('base64');

  it.each([
    [
      'renames the fields',
      ({ id, pattern, data }) => ({ id, cmd: pattern, body: data }),
      ({ id, cmd, body }) => ({ id, pattern: cmd, data: body }),
    ],
    ['encodes the whole packet', encoded, (text) => JSON.parse(Buffer.from(text, 'base64'))],
  ])('keeps working if it %s', async (_, serialize, deserialize) => {
    const { as, by, events } = await start({
      client: { serializer: { serialize } },
      server: { deserializer: { deserialize } },
    });
    expect(await as('alice', () => by.relay.send('a.whoami', { id: 7 }))).toMatchObject({
      subject: 'alice',
      data: { id: 7 },
    });
    await as('bob', () => by.assertion.emit('a.placed', { id: 8 }));
    await eventually(() => expect(events).toMatchObject([{ subject: 'bob', data: { id: 8 } }]));
  });

  it.each([
    ['a proxy', (packet) => new Proxy(packet, {})],
    ['an heir', (packet) => Object.create(packet)],
    ['a copy', (packet) => Object.defineProperties({}, Object.getOwnPropertyDescriptors(packet))],
  ])('keeps the credential if it reads %s of the packet', async (_, viewOf) => {
    const serialize = (packet) => {
      JSON.stringify(packet);
      const { id, pattern, data, metadata } = viewOf(packet);
      return { id, pattern, data, metadata };
    };
    const { as, by } = await start({ client: { serializer: { serialize } } });
    expect(await as('alice', () => by.relay.send('a.whoami', {}))).toMatchObject({
      subject: 'alice',
    });
  });

  it('fails the call if it leaves no room for the credential', async () => {
    const { as, by } = await start({
      client: { serializer: { serialize: ({ id, data }) => encoded([id, data]) } },
    });
    expect((await as('alice', () => by.relay.send('a.open', {}))).message).toContain(
      'drops the packet',
    );
  });
});

it("keeps the app's own dispatch hook, where Nest has one, and the order of events", async () => {
  const { as, by, plain, events } = await start({
    onContext: (context) => context.getMetadata?.().tenant ?? 'none',
  });
  plain.setOnDispatchHook?.((packet) => (packet.metadata = { tenant: 't1' }));
  expect((await as('alice', () => by.relay.send('a.context', {}))).shown).toBe(
    plain.setOnDispatchHook ? 't1' : 'none',
  );
  const sent = [];
  const { serializer } = plain;
  plain.serializer = {
    serialize: (packet) => (sent.push(packet.data), serializer.serialize(packet)),
  };
  const numbers = Array.from({ length: 200 }, (_, index) => index);
  await Promise.all(
    numbers.map((number) => as('alice', () => by.assertion.emit('a.placed', number))),
  );
  await eventually(() => expect(events).toHaveLength(200));
  expect(sent).toEqual(numbers);
});

it('renews a refused token once', async () => {
  const { as, by, issuer } = await start();
  const stale = { access_token: issuer.expired('shop'), expires_in: 300 };
  issuer.intercept(({ url }, response, next) =>
    url === '/token' && issuer.tokenRequests.length === 1 ? json(response, 200, stale) : next(),
  );
  expect(await as('alice', () => by.service.send('a.whoami', {}))).toMatchObject({
    subject: 'shop',
  });
  expect(issuer.tokenRequests).toHaveLength(2);
});

it('gives up on a target that does not answer within its timeout', async () => {
  const { port } = new URL(await serve(createServer()));
  const app = await startApp({ targets: { billing: { credential: 'none', timeout: '50ms' } } });
  const client = ClientProxyFactory.create({ options: { host: '127.0.0.1', port: Number(port) } });
  later(() => client.close());
  await expect(
    firstValueFrom(app.nest.get(Targets).wrap('billing', client).send('x', {})),
  ).rejects.toMatchObject({ code: 'target_timeout' });
});

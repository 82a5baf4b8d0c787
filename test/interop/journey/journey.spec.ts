import { once } from 'node:events';
import { createServer } from 'node:http';
import { AuthModule, CurrentCaller, InjectTarget, Scopes } from '@baton/auth';
import { Body, Controller, Post } from '@nestjs/common';
import { ClientsModule, EventPattern, Payload } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';
import { openPage } from '../../support/browser.js';
import { later } from '../../support/clean-up.js';
import { eventually } from '../../support/clock.js';
import { example } from '../../support/docs.js';
import { freePort } from '../../support/http.js';
import { pemPair } from '../../support/keys.js';
import { startApp } from '../../support/nest-app.js';
import { startGateway } from '../../support/processes.js';
import { startKafka } from '../kafka/kafka.js';
import { enterPassword, startKeycloak } from '../keycloak/keycloak.js';
import { startBilling } from '../spring/spring.js';

// browser → gateway → orders (Nest) → Kafka → billing (Spring)
//                                           → worker (Nest) → billing

const TOPIC = 'orders.placed';
const ORDERS_EACH = 15;
const { credential } = example('spring-security', 'Beside Spring services');

const who = ({ issuer, subject }) => ({ issuer, subject });
const handled = new Map();

@Controller()
class Orders {
  constructor(@InjectTarget('events') readonly events) {}

  @Post('orders')
  @Scopes('orders:write')
  async place(@Body() order, @CurrentCaller() caller) {
    await firstValueFrom(this.events.emit(TOPIC, order));
    return who(caller);
  }
}

@Controller()
class Worker {
  constructor(@InjectTarget('billing') readonly billing) {}

  @EventPattern(TOPIC)
  async placed(@Payload() { id }, @CurrentCaller() caller) {
    const { data } = await firstValueFrom(this.billing.get('/whoami'));
    handled.set(id, { worker: who(caller), billingByAssertion: who(data) });
  }
}

/** A client for the Spring service, which the gateway may exchange tokens for. */
function addBilling({ clients, clientScopes }) {
  const template = JSON.stringify(clientScopes.find(({ name }) => name === 'for-downstream'));
  clientScopes.push(JSON.parse(template.replaceAll('downstream', 'billing')));
  clients.find(({ clientId }) => clientId === 'gateway').defaultClientScopes.push('for-billing');
  clients.push({
    clientId: 'billing',
    secret: 'billing-secret',
    serviceAccountsEnabled: true,
    defaultClientScopes: ['basic', 'service_account', 'for-downstream'],
  });
}

let keycloak, kafka, gateway, orders, shared;

function startOrders(auth, port?) {
  const { transport, options } = kafka.channel('orders');
  const clients = ClientsModule.register({
    isGlobal: true,
    clients: [{ name: 'KAFKA', transport, options: { ...options, producerOnlyMode: true } }],
  });
  const events = AuthModule.forTargets({ name: 'events', provider: 'KAFKA' });
  return startApp(
    { ...auth, targets: { events: { credential } } },
    { port, controllers: [Orders], imports: [clients, events] },
  );
}

/** The ids of a user's invoices, once `last` is among them. */
const invoicesUpTo = (last, token) =>
  eventually(async () => {
    const { body } = await gateway.call('/billing/invoices', { token });
    const ids = body.map(({ order }) => JSON.parse(order).id);
    expect(ids).toContain(last);
    return ids;
  });

beforeAll(async () => {
  const [gatewayPort, ordersPort] = [await freePort(), await freePort()];
  const ordersUrl = `http://127.0.0.1:${ordersPort}`;
  [keycloak, kafka] = await Promise.all([
    startKeycloak({ gateway: `http://127.0.0.1:${gatewayPort}`, edit: addBilling }),
    startKafka(),
  ]);
  const admin = kafka.plain.admin();
  await admin.createTopics({ topics: [{ topic: TOPIC, numPartitions: 1 }] });
  await admin.disconnect();

  const billing = await startBilling({
    ISSUER: keycloak.issuer,
    CLIENT_SECRET: keycloak.client('billing').clientSecret,
    SENDER: ordersUrl,
    ORDERS_URL: ordersUrl,
    SPRING_KAFKA_BOOTSTRAP_SERVERS: kafka.broker,
  });

  shared = {
    issuers: keycloak.options('downstream'),
    signing: { issuer: ordersUrl, keys: [pemPair().privateKey] },
  };
  orders = await startOrders(shared, ordersPort);
  await startApp(
    { ...shared, targets: { billing: { url: billing.url, credential } } },
    {
      controllers: [Worker],
      setUp(nest) {
        nest.connectMicroservice(kafka.channel('worker'));
        return nest.startAllMicroservices();
      },
    },
  );

  const exchange = (audience) => ({ type: 'exchange', client: 'gateway', audience });
  gateway = await startGateway({
    server: { port: gatewayPort },
    auth: {
      issuers: keycloak.options(),
      clients: { web: keycloak.client('web'), gateway: keycloak.client() },
      session: { client: 'web' },
      targets: {
        orders: { url: ordersUrl, credential: exchange('downstream') },
        billing: { url: billing.url, credential: exchange('billing') },
      },
    },
    routes: [
      { path: '/orders', target: 'orders' },
      { path: '/billing', target: 'billing', rewrite: '/' },
    ],
  });
}, 600_000);

/** Logs in at Keycloak's form, and returns that page's `fetch`, for JSON. */
async function logIn(browser, name) {
  const page = await browser.newPage();
  await page.goto(`${gateway.url}/auth/login?returnTo=/auth/me`);
  await enterPassword(page, name);
  await page.waitForURL(`${gateway.url}/auth/me`);
  return (path, body?) =>
    page.evaluate(
      ([url, init]) => fetch(url, init).then((answer) => answer.json()),
      [
        path,
        body && {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body: JSON.stringify(body),
        },
      ],
    );
}

it('finds the same user from a Keycloak login to Spring, while another orders too', async () => {
  const browser = (await openPage()).context().browser();
  const names = ['alice', 'bob'];
  const pages = await Promise.all(names.map((name) => logIn(browser, name)));

  const follow = async (name, ask) => {
    const user = { issuer: keycloak.issuer, subject: keycloak.idOf(name) };
    const ids = Array.from({ length: ORDERS_EACH }, (_, index) => `${name}-${index}`);
    const atOrders = await Promise.all(ids.map((id) => ask('/orders', { id, note: 'für 2 €' })));
    const invoices = await eventually(async () => {
      const listed = await ask('/billing/invoices');
      expect(listed.length).toBeGreaterThanOrEqual(ORDERS_EACH);
      expect(ids.filter((id) => !handled.has(id))).toEqual([]);
      return new Map(listed.map((invoice) => [JSON.parse(invoice.order).id, invoice.user]));
    }, 90_000);

    expect([...invoices.keys()].sort()).toEqual(ids.toSorted());
    const atGateway = who(await ask('/auth/me'));
    const billingByExchange = who(await ask('/billing/whoami'));
    for (const [index, id] of ids.entries()) {
      expect({
        gateway: atGateway,
        orders: atOrders[index],
        billingBySeal: invoices.get(id),
        ...handled.get(id),
        billingByExchange,
      }).toEqual({
        gateway: user,
        orders: user,
        billingBySeal: user,
        worker: user,
        billingByAssertion: user,
        billingByExchange: user,
      });
    }
  };
  await Promise.all(names.map((name, index) => follow(name, pages[index])));
}, 240_000);

it('writes no invoice for an event whose seal is missing or another’s, and goes on', async () => {
  const token = await keycloak.userToken('bob');
  const place = (id) => gateway.call('/orders', { token, json: { id } });
  const [consumer, producer] = [
    kafka.plain.consumer({ groupId: 'reader' }),
    kafka.plain.producer(),
  ];
  later(() => Promise.all([consumer.disconnect(), producer.disconnect()]));
  const read = [];
  await consumer.subscribe({ topic: TOPIC, fromBeginning: true });
  await consumer.run({ eachMessage: async ({ message }) => void read.push(message) });
  await place('before');
  const { headers } = await eventually(() => {
    const [message] = read.filter(({ value }) => value.includes('before'));
    expect(message).toBeDefined();
    return message;
  });

  await producer.connect();
  await producer.send({
    topic: TOPIC,
    messages: [
      { value: '{"id":"bad: changed"}', headers },
      { value: '{"id":"bad: unsealed"}' },
      { value: '{"id":"bad: token"}', headers: { authorization: `Bearer ${token}` } },
    ],
  });
  await place('after');
  const ids = await invoicesUpTo('after', token);
  expect(ids.filter((id) => !id.startsWith('bob-'))).toEqual(['before', 'after']);
});

it('knows Spring’s own Keycloak token for a service’s', async () => {
  const token = await keycloak.userToken('alice');
  expect((await gateway.call('/billing/orders/service', { token })).body).toMatchObject({
    kind: 'service',
    clientId: 'billing',
    issuer: keycloak.issuer,
  });
});

// Last, because it ends the service that the others call.
it('loses no event in Spring while the sender’s new key cannot be fetched', async () => {
  const token = await keycloak.userToken('alice');
  const port = Number(new URL(orders.url).port);
  const rotated = { ...shared, signing: { ...shared.signing, keys: [pemPair().privateKey] } };
  await orders.nest.close();
  let asked = 0;
  const down = createServer((_request, response) => {
    asked++;
    response.writeHead(503, { connection: 'close' }).end();
  });
  later(() => down.close());
  await once(down.listen(port, '127.0.0.1'), 'listening');

  const replica = await startOrders(rotated);
  await replica.call('/orders', { token, json: { id: 'waited' } });
  await eventually(() => expect(asked).toBeGreaterThan(2));
  await once(down.close(), 'close');
  await startOrders(rotated, port);
  expect(await invoicesUpTo('waited', token)).toContain('waited');
});

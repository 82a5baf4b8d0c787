import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import {
  AuthEvents,
  CallerContext,
  callerKey,
  getTargetToken,
  Revocations,
  Targets,
} from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import { BullModule } from '@nestjs/bullmq';
import { Body, Controller, Post } from '@nestjs/common';
import {
  ClientProxyFactory,
  EventPattern,
  GrpcMethod,
  MessagePattern,
  Payload,
  Transport,
} from '@nestjs/microservices';
import { Queue } from 'bullmq';
import fc from 'fast-check';
import { firstValueFrom } from 'rxjs';
import { later } from '../support/clean-up.js';
import { generated } from '../support/generated.js';
import { freePort } from '../support/http.js';
import { processorOf } from '../support/jobs.js';
import { startApp } from '../support/nest-app.js';
import { ROOT } from '../support/processes.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';

// Three services that each reach all three on every channel. Only `wary` has no speaksFor.
const NAMES = ['edge', 'orders', 'wary'];
const TENANTS = 'https://id.example.com/{tenantid}';
const STORED = ['event', 'job'];
const signer = (issuer) => ({ issuer, secret: `${issuer} has a secret of 32 characters or more` });

const services = {};
const waiting = new Map();

/** Takes the next step of a journey as the present caller, or ends it. */
async function goOn(name, { text }) {
  const { id, steps } = JSON.parse(text);
  const [step, ...rest] = steps;
  const { end, fail } = waiting.get(id);
  try {
    if (step) await services[name].send(step, { text: JSON.stringify({ id, steps: rest }) });
    else await end(new CallerContext().current, services[name]);
  } catch (error) {
    fail(error);
  }
  return { text: '' };
}

/** Resolves with the caller that the last step's handler gets. */
function travel(caller, steps, atEnd?) {
  const id = randomUUID();
  return new Promise((resolve, fail) => {
    const end = async (arrived, service) => (await atEnd?.(arrived, service), resolve(arrived));
    waiting.set(id, { end, fail });
    asCaller(caller, () => goOn('edge', { text: JSON.stringify({ id, steps }) }));
  }).finally(() => waiting.delete(id));
}

async function start(name, places, connection) {
  @Controller()
  class Hops {
    @Post('hop') http(@Body() data) {
      return goOn(name, data);
    }
    @MessagePattern('message') message(@Payload() data) {
      return goOn(name, data);
    }
    @EventPattern('event') event(@Payload() data) {
      return goOn(name, data);
    }
    @GrpcMethod('Orders', 'Unary') grpc(@Payload() data) {
      return goOn(name, data);
    }
  }
  const speaksFor = name === 'wary' ? undefined : ['shop', 'crm', TENANTS, ...NAMES];
  const credentials = { assertion: { type: 'assertion', audience: 'api' }, relay: 'relay' };
  const targets = Object.entries(credentials).flatMap(([type, credential]) => [
    [type, { credential }],
    ...NAMES.map((to) => [
      `${type}-${to}`,
      { url: `http://127.0.0.1:${places[to].port}`, credential },
    ]),
  ]);
  const { nest } = await startApp(
    {
      issuers: NAMES.map((other) => ({ ...signer(other), audience: 'api', speaksFor })),
      signing: signer(name),
      targets: Object.fromEntries(targets),
    },
    {
      port: places[name].port,
      controllers: [Hops],
      providers: [processorOf(name, { work: ({ data }) => goOn(name, data) })],
      imports: [BullModule.forRoot({ connection }), BullModule.registerQueue({ name })],
      setUp(app) {
        app.connectMicroservice(places[name].tcp);
        app.connectMicroservice(places[name].grpc);
        return app.startAllMicroservices();
      },
    },
  );
  nest.get(AuthEvents).subscribe(({ type, reason }) => {
    if (type === 'request.refused')
      for (const { fail } of waiting.values()) fail(new Error(reason));
  });
  function send({ to, channel, credential = 'assertion' }, data) {
    const wrap = (client) => nest.get(Targets).wrap(credential, places[to].clients[client]);
    const ways = {
      http: () => nest.get(getTargetToken(`${credential}-${to}`)).post('/hop', data),
      message: () => wrap('tcp').send('message', data),
      event: () => wrap('tcp').emit('event', data),
      grpc: () => wrap('grpc').getService('Orders').unary(data),
    };
    return channel === 'job'
      ? wrap('queue').add('hop', data, { removeOnComplete: true })
      : firstValueFrom(ways[channel](), { defaultValue: undefined });
  }
  services[name] = { send, revocations: nest.get(Revocations) };
}

const odd = fc.oneof(
  fc.constantFrom('42', 'edge', 'orders', 'read all', ' a', 'a,b', '["a"]', '__proto__', '\ud800'),
  fc.string({ unit: 'binary', minLength: 1, maxLength: 8 }),
);
const names = fc.uniqueArray(odd, { maxLength: 3 });
const origin = fc.oneof(
  fc.record(
    { issuer: fc.constantFrom('shop', 'crm', 'edge', 'orders'), tenant: odd },
    { requiredKeys: ['issuer'] },
  ),
  fc
    .constantFrom('acme', 'globex')
    .map((id) => ({ issuer: `https://id.example.com/${id}`, tenant: id })),
);
const kind = fc.constantFrom('user', 'service');
const callers = fc
  .tuple(
    origin,
    fc.record({
      kind,
      subject: odd,
      scopes: names,
      roles: names,
      permissions: names,
      actors: names,
      claims: fc.record({ acr: odd, auth_time: fc.nat() }, { requiredKeys: [] }),
    }),
  )
  .map(([where, who]) => ({ ...where, ...who }));

/** Only an assertion can be relayed, and not into a broker. */
const journeys = (...to) =>
  fc
    .array(
      fc.record({
        to: fc.constantFrom(...to),
        channel: fc.constantFrom('http', 'message', 'grpc', ...STORED),
        relays: fc.boolean(),
      }),
      { minLength: 1, maxLength: 5 },
    )
    .map((steps) =>
      steps.map(({ relays, ...step }, index) => {
        const isLive = [step, steps[index - 1]].every(
          (one) => one && !STORED.includes(one.channel),
        );
        return { ...step, credential: relays && isLive ? 'relay' : 'assertion' };
      }),
    );

const rightsOf = ({ kind, subject, scopes, roles, permissions, claims: { acr, auth_time } }) => ({
  ...{ kind, subject, scopes, roles, permissions, acr, auth_time },
});
const nameOf = ({ kind, subject, issuer, tenant }) =>
  JSON.stringify([kind, subject, issuer, tenant]);

describeWith(['redis-server'], 'a caller', () => {
  beforeAll(async () => {
    const connection = { host: '127.0.0.1', port: (await startRedis()).port };
    const places = {};
    for (const name of NAMES) {
      const tcp = {
        transport: Transport.TCP,
        options: { host: '127.0.0.1', port: await freePort() },
      };
      const options = {
        url: `127.0.0.1:${await freePort()}`,
        package: 'shop',
        protoPath: join(ROOT, 'test/channels/orders.proto'),
        channelOptions: { 'grpc.enable_http_proxy': 0 },
      };
      const grpc = { transport: Transport.GRPC, options };
      const clients = {
        tcp: ClientProxyFactory.create(tcp),
        grpc: ClientProxyFactory.create(grpc),
        queue: new Queue(name, { connection }),
      };
      later(() => Promise.all(Object.values(clients).map((client) => client.close())));
      places[name] = { port: await freePort(), tcp, grpc, clients };
    }
    for (const name of NAMES) await start(name, places, connection);
  });

  it('arrives as the same caller through any chain of credentials and channels', async () => {
    await fc.assert(
      fc.asyncProperty(callers, journeys('edge', 'orders'), async (caller, steps) => {
        const arrived = await travel(caller, steps);
        expect([rightsOf(arrived), nameOf(arrived), callerKey(arrived)]).toEqual([
          rightsOf(caller),
          nameOf(caller),
          callerKey(caller),
        ]);
      }),
      generated(80),
    );
  });

  it('keeps its rights and never arrives as another, also past a service with no speaksFor', async () => {
    const change = fc.oneof(
      origin.map((where) => ({ tenant: undefined, ...where })),
      fc.record({ kind }),
      fc.record({ subject: odd }),
    );
    await fc.assert(
      fc.asyncProperty(callers, change, journeys(...NAMES), async (one, changed, steps) => {
        const other = { ...one, ...changed };
        const arrived = await Promise.all([travel(one, steps), travel(other, steps)]);
        expect(arrived.map(rightsOf)).toEqual([one, other].map(rightsOf));
        expect(new Set(arrived.map(callerKey)).size).toBe(new Set([one, other].map(nameOf)).size);
      }),
      generated(50),
    );
  });

  it('gains no right from what is no name', async () => {
    const caller = { subject: '42', issuer: 'shop', roles: [{ admin: true }], scopes: [true] };
    expect(await travel(caller, [{ to: 'orders', channel: 'http' }])).toMatchObject({
      roles: [],
      scopes: [],
    });
  });

  it.each([
    [['edge'], ['edge']],
    [
      ['orders', 'edge'],
      ['orders', 'edge'],
    ],
    [
      ['wary', 'edge'],
      ['wary', 'edge'],
    ],
  ])('runs every page of an event that goes on to %j', async (circle, actors) => {
    const pages = (count) =>
      Array.from({ length: count }, (_, page) => ({
        to: circle[page % circle.length],
        channel: 'event',
      }));
    const caller = { subject: '42', issuer: 'shop' };
    const [early, late] = [await travel(caller, pages(6)), await travel(caller, pages(40))];
    expect([late.actors, callerKey(late), late.claims.seal.marks.length]).toEqual([
      actors,
      callerKey(early),
      early.claims.seal.marks.length,
    ]);
  });

  it("is revoked alone from inside its service's own event, whose issuer no config names", async () => {
    const own = [{ to: 'edge', channel: 'event' }];
    const user = (issuer) => ({ subject: 'mallory', issuer });
    await travel(user('first'), own, ({ subject, issuer }, { revocations }) =>
      revocations.revokeSubject(subject, issuer),
    );
    expect(await travel(user('second'), own)).toMatchObject(user('second'));
    await expect(travel(user('first'), own)).rejects.toMatchObject({
      reason: 'the token is revoked',
    });
  });
});

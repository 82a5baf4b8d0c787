// What only a real broker shows. Each event names its user, so a handler can be seen to run as another.
import { setTimeout as sleep } from 'node:timers/promises';
import { CallerContext, Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import { Catch, Controller, UseFilters } from '@nestjs/common';
import { Ctx, EventPattern, KafkaRetriableException, Payload } from '@nestjs/microservices';
import fc from 'fast-check';
import kafkajs from 'kafkajs';
import { firstValueFrom } from 'rxjs';
import { later } from '../../support/clean-up.js';
import { eventually } from '../../support/clock.js';
import { startIssuer, times } from '../../support/http.js';
import { connect, SIGNING } from '../../support/messaging.js';
import { startApp } from '../../support/nest-app.js';
import { startKafka } from './kafka.js';

const PATIENCE = 60_000;
const LOGIN = 'https://login.example';
const BILLING = { issuer: 'billing', secret: 'x'.repeat(32) };

let kafka, plain, shop, sealing;
beforeAll(async () => {
  kafka = await startKafka();
  plain = await connect(kafka.channel('shop'), 'shop', []);
  shop = await startApp({
    signing: SIGNING,
    targets: {
      billing: { credential: 'assertion' },
      stored: { credential: 'relay', allowStoredTokens: true },
    },
  });
  sealing = shop.nest.get(Targets).wrap('billing', plain);
}, 180_000);

const userOf = (id) => `user${id % 7}`;
const emit = (topic, id, message = { key: String(id), value: { id } }) =>
  asCaller({ issuer: LOGIN, subject: userOf(id) }, () =>
    firstValueFrom(sealing.emit(topic, message)),
  );
const idsOf = (ran) => [...new Set(ran.map(({ data }) => data.id))].sort((a, b) => a - b);
const strangersIn = (ran) => ran.filter(({ data, subject }) => subject !== userOf(data.id));
const upTo = (count) => Array.from({ length: count }, (_, id) => id);

/** A member of the group that is named after its topic. It notes what it has finished. */
async function startConsumer(topic, { auth, server, work, filters = [] } = {}) {
  const ran = [];
  @Controller()
  class Handler {
    @EventPattern(topic)
    @UseFilters(...filters)
    async take(@Payload() data, @Ctx() context) {
      await (work ? work(data, context) : sleep(1));
      const { subject, issuer, actors, claims } = new CallerContext().current;
      ran.push({ data, subject, issuer, actors, exp: claims.exp });
    }
  }
  const { transport, options } = kafka.channel(topic);
  const app = await startApp(
    {
      issuers: { ...SIGNING, audience: 'billing', speaksFor: LOGIN },
      signing: BILLING,
      targets: { billing: { credential: 'assertion' } },
      // Checks that are under way when a partition or the broker goes.
      enrich: ({ subject }) => sleep(Number(subject.at(-1))),
      ...auth,
    },
    {
      controllers: [Handler],
      setUp(nest) {
        nest.connectMicroservice({ transport, options: { ...options, ...server } });
        return nest.startAllMicroservices();
      },
    },
  );
  const refusals = () => app.events.filter(({ type }) => type === 'request.refused');
  return { ...app, ran, refusals };
}

/** How many events of its one partition the topic's group is done with. */
async function committed(topic) {
  const admin = kafka.plain.admin();
  await admin.connect();
  // Nest adds the suffix.
  const groupId = `${topic}-server`;
  const [{ partitions }] = await admin.fetchOffsets({ groupId, topics: [topic] });
  await admin.disconnect();
  return Math.max(0, Number(partitions[0].offset));
}

/** Emits until it is stopped, and then gives the ids that the broker has acknowledged. */
function keepEmitting(topic) {
  const acknowledged = [];
  let isOn = true;
  const done = (async () => {
    for (let id = 0; isOn; await sleep(50))
      await times(5, () => {
        const own = id++;
        return emit(topic, own).then(
          () => acknowledged.push(own),
          () => undefined,
        );
      });
  })();
  const stop = () => ((isOn = false), done.then(() => acknowledged));
  later(stop);
  return { acknowledged, stop };
}

it('runs every event as its own user while consumers join and leave', async () => {
  await kafka.createTopics(['moving'], 4);
  const first = await startConsumer('moving');
  const sender = keepEmitting('moving');
  await eventually(() => expect(first.ran.length).toBeGreaterThan(20), PATIENCE);
  const second = await startConsumer('moving');
  await eventually(() => expect(second.ran.length).toBeGreaterThan(20), PATIENCE);
  await first.nest.close();
  const count = sender.acknowledged.length + 20;
  await eventually(() => expect(sender.acknowledged.length).toBeGreaterThan(count), PATIENCE);

  const sent = upTo((await sender.stop()).length);
  await eventually(() => expect(idsOf([...first.ran, ...second.ran])).toEqual(sent), PATIENCE);
  expect(strangersIn([...first.ran, ...second.ran])).toEqual([]);
  expect([...first.refusals(), ...second.refusals()]).toEqual([]);
}, 240_000);

it("keeps events through their issuer's outage, in order, for the consumer that comes next", async () => {
  await kafka.createTopics(['waiting']);
  const issuer = await startIssuer();
  issuer.intercept((_request, response) => response.writeHead(500).end());
  const auth = { issuers: { ...issuer.options, keys: { cooldown: '100ms' } } };
  const relaying = shop.nest.get(Targets).wrap('stored', plain);
  for (const id of upTo(20))
    await asCaller({ subject: userOf(id), token: issuer.user(userOf(id)) }, () =>
      firstValueFrom(relaying.emit('waiting', { id })),
    );

  const first = await startConsumer('waiting', { auth });
  await eventually(() => expect(first.refusals()[2]?.code).toBe('issuer_unavailable'), PATIENCE);
  await first.nest.close();
  expect([first.ran, await committed('waiting')]).toEqual([[], 0]);

  const second = await startConsumer('waiting', { auth });
  await eventually(() => expect(second.refusals()).not.toEqual([]), PATIENCE);
  issuer.intercept();
  await eventually(async () => expect(await committed('waiting')).toBe(20), PATIENCE);
  expect(second.ran.map(({ data }) => data.id)).toEqual(upTo(20));
  expect(strangersIn(second.ran)).toEqual([]);
}, 240_000);

it('is done with a refused event, and runs one whose handler failed again as its user', async () => {
  await kafka.createTopics(['mixed']);
  const seal = (subject) =>
    asCaller({ issuer: LOGIN, subject }, () =>
      shop.nest.get(Targets).seal('billing', { to: 'pattern:mixed', payload: { id: 0 } }),
    );
  // A header can stand twice, and neither is then known to be the sender's.
  const authorization = [(await seal('eve')).authorization, (await seal('bob')).authorization];
  await firstValueFrom(plain.emit('mixed', { value: { id: 0 }, headers: { authorization } }));
  for (const id of [1, 2]) await emit('mixed', id);
  let tries = 0;
  const work = () => {
    if (++tries === 2) throw new KafkaRetriableException('not now');
  };
  const { ran, refusals } = await startConsumer('mixed', { work });
  await eventually(async () => expect(await committed('mixed')).toBe(3), PATIENCE);
  expect([idsOf(ran), strangersIn(ran), tries]).toEqual([[1, 2], [], 3]);
  expect(refusals()).toMatchObject([{ code: 'invalid_token' }]);
}, 240_000);

describe('a retry topic', () => {
  const copyOf = (context) => {
    const { key, value, headers } = context.getMessage();
    return { key, value, headers };
  };

  it.each(['handler', 'filter'])(
    'runs each event as its user, and no longer than its first seal, if a %s emits it there',
    async (place) => {
      const [topic, retry, ends] = [place, `${place}.retry`, []];
      await kafka.createTopics([topic, retry], 2);
      const again = (context) => {
        ends[context.getMessage().value.id] = new CallerContext().current.claims.exp;
        return firstValueFrom(wrapped.emit(retry, copyOf(context)));
      };
      @Catch()
      class Retrying {
        catch(_error, host) {
          return again(host.switchToRpc().getContext());
        }
      }
      const failing = await startConsumer(
        topic,
        place === 'handler'
          ? { work: (_, context) => again(context) }
          : { work: () => Promise.reject(new Error('not now')), filters: [Retrying] },
      );
      const wrapped = failing.nest.get(Targets).wrap('billing', plain);
      const { ran } = await startConsumer(retry);
      await times(20, (id) => emit(topic, id));

      await eventually(() => expect(idsOf(ran)).toEqual(upTo(20)), PATIENCE);
      expect(strangersIn(ran)).toEqual([]);
      expect(ran).toMatchObject(
        ran.map(({ data }) => ({ issuer: LOGIN, actors: ['billing', 'shop'], exp: ends[data.id] })),
      );
    },
    240_000,
  );

  it('refuses an event that a plain client has copied there with its seal', async () => {
    await kafka.createTopics(['copied', 'copied.retry']);
    await startConsumer('copied', {
      work: (_, context) => firstValueFrom(plain.emit('copied.retry', copyOf(context))),
    });
    const { ran, lastReason } = await startConsumer('copied.retry');
    await emit('copied', 1);
    await eventually(() => expect(lastReason()).toMatch(/is for "pattern:copied"/), PATIENCE);
    expect(ran).toEqual([]);
  }, 240_000);
});

describe.each([true, false])('with keepBinary: %s', (keepBinary) => {
  it('runs every value as its user, from a compressed batch too', async () => {
    const topic = `bytes-${keepBinary}`;
    await kafka.createTopics([topic]);
    const values = [
      ...fc.sample(fc.uint8Array({ maxLength: 12 }), 60).map((bytes) => Buffer.from(bytes)),
      ...['', '\0\0\0\0\x01avro', '\ufeff{}', '{"a":1e999}', '{'].map((text) => Buffer.from(text)),
      Buffer.alloc(500_000, 0xff),
      null,
    ];
    const { transport, options } = kafka.channel('zipping');
    const send = { compression: kafkajs.CompressionTypes.GZIP };
    const zipping = shop.nest
      .get(Targets)
      .wrap('billing', await connect({ transport, options: { ...options, send } }, 'shop', []));
    for (const [id, value] of values.entries()) await emit(topic, id, { key: 'k', value });
    await asCaller({ issuer: LOGIN, subject: userOf(0) }, () =>
      firstValueFrom(zipping.emitBatch(topic, { messages: values.map((value) => ({ value })) })),
    );

    const got = [];
    const work = (_, context) => got.push(context.getMessage().value);
    const { ran, refusals } = await startConsumer(topic, {
      server: { parser: { keepBinary } },
      work,
    });
    await eventually(async () => expect(await committed(topic)).toBe(2 * values.length), PATIENCE);
    expect(refusals()).toEqual([]);
    expect(ran.map(({ subject }) => subject)).toEqual([
      ...values.map((_, id) => userOf(id)),
      ...values.map(() => userOf(0)),
    ]);
    const inHex = (list) => list.map((value) => value?.toString('hex'));
    if (keepBinary) expect(inHex(got)).toEqual(inHex([...values, ...values]));
  }, 240_000);
});

// Last, as the broker that it starts ends with it.
it('loses no acknowledged event when the broker is killed and comes back', async () => {
  await kafka.createTopics(['restart'], 2);
  const { ran, refusals, nest } = await startConsumer('restart');
  const sender = keepEmitting('restart');
  await eventually(() => expect(ran.length).toBeGreaterThan(20), PATIENCE);
  await kafka.stop('SIGKILL');
  await kafka.start();
  const count = sender.acknowledged.length + 20;
  await eventually(() => expect(sender.acknowledged.length).toBeGreaterThan(count), PATIENCE);

  const sent = await sender.stop();
  await eventually(() => expect(idsOf(ran)).toEqual(expect.arrayContaining(sent)), PATIENCE);
  expect([strangersIn(ran), refusals()]).toEqual([[], []]);
  await Promise.all([nest.close(), plain.close()]);
}, 400_000);

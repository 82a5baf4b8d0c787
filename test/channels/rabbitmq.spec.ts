import { CallerContext, Revocations, Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import { Controller } from '@nestjs/common';
import { EventPattern } from '@nestjs/microservices';
import amqp from 'amqplib';
import { firstValueFrom } from 'rxjs';
import { later } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { times } from '../support/http.js';
import { connect, outage, SIGNING, startPair } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { describeTransport } from './transports.js';

// With one message at a time, any that is left unacknowledged stops the consumer.
const manual = {
  server: { noAck: false, prefetchCount: 1 },
  onEvent: (context) => context.getChannelRef().ack(context.getMessage()),
};

describeTransport('RabbitMQ', (started) => {
  it('rejects what it refuses, where messages are acknowledged by hand', async () => {
    const { as, by, plain, events, refusals } = await startPair('c', started().channel, manual);
    await as('alice', () => plain.emit('c.placed', {}));
    expect(await as('alice', () => by.relay.send('c.admin', {}))).toMatchObject({
      code: 'forbidden',
    });
    await as('alice', () => by.assertion.emit('c.placed', {}));
    await eventually(() => expect(events).toHaveLength(1));
    expect(refusals()).toHaveLength(2);
  });

  it('keeps an event while its issuer is down', async () => {
    const state = {};
    const { as, by, events, refusals } = await startPair('d', started().channel, {
      ...manual,
      ...outage(state),
    });
    await as('alice', () => by.stored.emit('d.placed', {}));
    await eventually(() => expect(refusals()[1]).toMatchObject({ code: 'issuer_unavailable' }));
    state.recover();
    await eventually(() => expect(events).toMatchObject([{ subject: 'alice' }]));
  });

  it('takes a seal for an object pattern whose keys are not sorted, in each of its handlers', async () => {
    const [options, ran] = [await started().channel('paid'), []];
    @Controller()
    class Billing {
      @EventPattern({ role: 'order', cmd: 'paid' }) sort({ items }) {
        ran.push(items.sort().join());
      }
      @EventPattern({ cmd: 'paid', role: 'order' }) note() {
        ran.push(new CallerContext().current.subject);
      }
    }
    const { nest } = await startApp(
      { signing: SIGNING, targets: { self: { credential: 'assertion' } } },
      {
        controllers: [Billing],
        setUp: (app) => (app.connectMicroservice(options), app.startAllMicroservices()),
      },
    );
    const client = nest.get(Targets).wrap('self', await connect(options, 'paid'));
    asCaller({ subject: 'alice' }, () =>
      client.emit({ role: 'order', cmd: 'paid' }, { items: [2, 1] }),
    );
    await eventually(() => expect(ran).toEqual(['1,2', 'alice']));
  });

  it('keeps an event while its enrich fails', async () => {
    let failures = 1;
    const enrich = () => {
      if (failures-- > 0) throw new Error('the database is down');
    };
    const { as, by, events, refusals } = await startPair('e', started().channel, {
      ...manual,
      auth: () => ({ enrich }),
    });
    await as('alice', () => by.assertion.emit('e.placed', {}));
    await eventually(() => expect(events).toMatchObject([{ subject: 'alice' }]));
    expect(refusals()).toMatchObject([{ code: 'internal_error' }]);
  });

  it('ends the dead-letter loop of a refused event', async () => {
    const { options } = await started().channel('f');
    const connection = await amqp.connect(options.urls[0]);
    later(() => connection.close());
    const broker = await connection.createChannel();
    const backTo = (queue) => ({ deadLetterExchange: '', deadLetterRoutingKey: queue });
    await broker.assertQueue('f.wait', { messageTtl: 1, ...backTo('f') });
    const queueOptions = backTo('f.wait');
    const { as, by, plain, events, refusals } = await startPair('f', started().channel, {
      ...manual,
      server: { ...manual.server, queueOptions },
      client: { queueOptions },
    });
    await as('alice', () => plain.emit('f.placed', {}));
    await eventually(() => expect(refusals()).toHaveLength(6));
    for (const count of [1, 2, 3]) {
      await as('alice', () => by.assertion.emit('f.placed', {}));
      await eventually(() => expect(events).toHaveLength(count));
    }
    const waiting = await Promise.all(['f', 'f.wait'].map((queue) => broker.checkQueue(queue)));
    expect([refusals().length, ...waiting.map(({ messageCount }) => messageCount)]).toEqual([
      6, 0, 0,
    ]);
  });

  describeWith(['redis-server'], 'a hybrid app that starts with events waiting', () => {
    it('runs none of a revoked user, and all of the others', async () => {
      const [options, redis, ran] = [await started().channel('g'), await startRedis(), []];
      const auth = {
        signing: SIGNING,
        store: redis.store,
        issuers: { ...SIGNING, audience: 'billing' },
        targets: { billing: { credential: 'assertion' } },
      };
      const shop = await startApp(auth);
      const client = shop.nest.get(Targets).wrap('billing', await connect(options, 'g'));
      await times(40, (index) =>
        asCaller({ subject: index % 2 ? 'alice' : 'mallory', issuer: 'shop' }, ({ subject }) =>
          firstValueFrom(client.emit('g.placed', subject)),
        ),
      );
      await shop.nest.get(Revocations).revokeSubject('mallory', 'shop');

      @Controller()
      class Billing {
        @EventPattern('g.placed') placed(subject) {
          ran.push(subject);
        }
      }
      await startApp(auth, {
        controllers: [Billing],
        async setUp(nest) {
          nest.connectMicroservice(options);
          await nest.startAllMicroservices();
          await eventually(() => expect(ran.length).toBeGreaterThanOrEqual(20));
        },
      });
      expect(ran).toEqual(Array(20).fill('alice'));
    });
  });
});

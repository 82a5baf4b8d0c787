import { CallerContext, Targets } from '@baton/auth';
import { Controller, Logger } from '@nestjs/common';
import { Ctx, EventPattern, Payload } from '@nestjs/microservices';
import { jest } from '@jest/globals';
import { firstValueFrom } from 'rxjs';
import { later } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { outage, SIGNING, startPair } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';

/** What holds on Kafka alone, on the mock cluster as on a real broker. */
export function describeKafka(started) {
  it('seals each message of a batch', async () => {
    const { as, by, events } = started().pair;
    await as('alice', () =>
      by.assertion.emitBatch('a.placed', {
        messages: [{ value: { id: 1 } }, { key: 'k', value: { id: 2 } }],
      }),
    );
    await eventually(() =>
      expect(events.map(({ subject, data }) => subject + data.id).sort()).toEqual([
        'alice1',
        'alice2',
      ]),
    );
  });

  it('is not held up by an event that a @MessagePattern handler refuses', async () => {
    const { as, by, plain, events, refusals } = started().pair;
    await as('alice', () => plain.emit('a.admin', { key: 'k', value: {} }));
    await eventually(() => expect(refusals()).toHaveLength(1));
    await as('alice', () => by.assertion.emit('a.placed', {}));
    await eventually(() => expect(events).toHaveLength(1));
    expect(refusals()).toHaveLength(1);
  });

  it('warns once that a send leaves a token in its topic, unless the target allows it', async () => {
    const warn = jest.spyOn(Logger.prototype, 'warn');
    later(() => warn.mockRestore());
    const targets = {
      relay: { credential: 'relay' },
      allowed: { credential: 'relay', allowStoredTokens: true },
      asserted: { credential: 'assertion' },
    };
    const { nest } = await startApp({ signing: SIGNING, targets });
    for (const name of ['relay', 'relay', 'allowed', 'asserted'])
      nest.get(Targets).wrap(name, started().pair.plain);
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/send to relay .*allowStoredTokens/)]]);
  });

  describe('with keepBinary', () => {
    const [ran, BYTES] = [[], Buffer.from([0x08, 0x96, 0x01])];
    let receiver, onward;
    const note = (topic, value) => ran.push([topic, new CallerContext().current.subject, value]);
    @Controller()
    class Binary {
      @EventPattern('h.bytes') bytes(@Payload() value, @Ctx() context) {
        note('h.bytes', value);
        Binary.headers = context.getMessage().headers;
      }
      @EventPattern('h.failing') failing(@Ctx() context) {
        const { key, value, headers } = context.getMessage();
        return onward.emit('h.failing.retry', { key, value, headers });
      }
      @EventPattern('h.failing.retry') retry(@Payload() value) {
        note('h.failing.retry', value);
      }
    }
    beforeAll(async () => {
      const options = await started().channel('h', ['h.bytes', 'h.failing', 'h.failing.retry']);
      options.options.parser = { keepBinary: true };
      const auth = {
        issuers: { ...SIGNING, audience: 'billing' },
        signing: { issuer: 'billing', secret: 'x'.repeat(32) },
        targets: { billing: { credential: 'assertion' } },
      };
      receiver = await startApp(auth, {
        controllers: [Binary],
        setUp: (nest) => (nest.connectMicroservice(options), nest.startAllMicroservices()),
      });
      onward = receiver.nest.get(Targets).wrap('billing', started().pair.plain);
    });
    beforeEach(() => void (ran.length = 0));

    it('refuses other bytes that read as the same text, and takes the same ones again', async () => {
      const { as, by, plain } = started().pair;
      await as('alice', () => by.assertion.emit('h.bytes', BYTES));
      await eventually(() => expect(ran).toHaveLength(1));
      for (const value of [Buffer.from([0x08, 0xe8, 0x01]), BYTES])
        await firstValueFrom(plain.emit('h.bytes', { value, headers: Binary.headers }));
      await eventually(() => expect(receiver.lastReason()).toMatch(/payload is not the one/));
      await eventually(() => expect(ran).toEqual(Array(2).fill(['h.bytes', 'alice', BYTES])));
    });

    it('runs an event on a retry topic as its caller, if a wrapped client put it there', async () => {
      const { as, by } = started().pair;
      await as('alice', () => by.assertion.emit('h.failing', BYTES));
      await eventually(() => expect(ran).toEqual([['h.failing.retry', 'alice', BYTES]]));
    });
  });

  it('keeps an event while its issuer is down', async () => {
    const state = {};
    const { as, by, events, refusals } = await startPair('d', started().channel, outage(state));
    await as('alice', () => by.stored.emit('d.placed', {}));
    // More often than kafkajs tries before it starts its consumer anew.
    await eventually(
      () => expect(refusals()[6]).toMatchObject({ code: 'issuer_unavailable' }),
      60_000,
    );
    state.recover();
    await eventually(() => expect(events).toMatchObject([{ subject: 'alice' }]), 60_000);
  }, 180_000);
}

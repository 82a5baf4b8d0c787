import { join } from 'node:path';
import { Revocations, Targets } from '@baton/auth';
import { sendingAs } from '@baton/auth/testing';
import { firstValueFrom, map } from 'rxjs';
import { BROKERS } from '../support/brokers.js';
import { eventually } from '../support/clock.js';
import { times } from '../support/http.js';
import { connect, SIGNING, startPair } from '../support/messaging.js';
import { launch, ROOT } from '../support/processes.js';
import { describeWith } from '../support/programs.js';
import { describeDifferences } from './differential.js';
import { NATIVE } from './native-headers.js';

/** What holds on every transport. `more` adds what holds on one, with its broker. */
export function describeTransport(transport, more?, broker = BROKERS[transport]) {
  describeWith(broker.programs, `messages over ${transport}`, () => {
    const { sendRaw, record, headersIn } = NATIVE[transport];
    let channel, pair, by, as, events, refusals, plain, issuer;
    beforeAll(async () => {
      channel = await broker.start();
      pair = await startPair('a', channel, { onContext: headersIn });
      ({ by, as, events, refusals, plain, issuer } = pair);
    }, 180_000);
    beforeEach(() => void (events.length = pair.billing.events.length = 0));

    const raw = (method, pattern, data, headers) =>
      firstValueFrom(sendRaw(plain, method, pattern, data, headers), {
        defaultValue: undefined,
      }).catch((error) => error);
    /** A seal as a reader of the broker would find it. */
    const sealOf = (subject, pattern, payload) => pair.seal(subject, `pattern:${pattern}`, payload);
    /** Proves that the consumer lives, and has dealt with what came before. */
    async function untilRefused(count) {
      await eventually(() => expect(refusals()).toHaveLength(count));
      await as('last', () => by.assertion.emit('a.placed', { last: true }));
      await eventually(() => expect(events.map(({ subject }) => subject)).toEqual(['last']));
      expect(refusals()).toHaveLength(count);
      return refusals().map(({ reason }) => reason);
    }

    it.each([
      ['relay', { subject: 'alice', actors: [] }],
      ['assertion', { subject: 'alice', actors: ['shop'] }],
      ['service', { subject: 'shop', kind: 'service' }],
    ])('sends by %s, and the handler gets the payload alone', async (credential, caller) => {
      const reply = await as('alice', () => by[credential].send('a.whoami', { id: 7 }));
      expect([reply, reply.data]).toEqual([expect.objectContaining(caller), { id: 7 }]);
    });

    it('refuses with a code, under the id of the audit event', async () => {
      const forbidden = await as('alice', () => by.relay.send('a.admin', {}));
      expect(forbidden).toMatchObject({
        status: 403,
        code: 'forbidden',
        detail: expect.any(String),
      });
      expect(refusals()).toMatchObject([
        { requestId: forbidden.requestId, path: 'a.admin', subject: 'alice' },
      ]);
      expect(await as('alice', () => by.relay.send('a.admin', {}), { roles: ['admin'] })).toEqual({
        admitted: true,
      });
      expect(await as('alice', () => by.relay.send('a.admin', {}), { exp: 1 })).toMatchObject({
        code: 'token_expired',
      });
      expect(await as('alice', () => plain.send('a.whoami', {}))).toMatchObject({
        status: 401,
        code: 'missing_credentials',
      });
      expect(await as('alice', () => plain.send('a.open', { id: 7 }))).toEqual({
        data: { id: 7 },
        subject: null,
      });
    });

    it('takes a token from a sender without Baton, and refuses a malformed or oversized one', async () => {
      const send = (authorization) => raw('send', 'a.whoami', {}, { authorization });
      expect(await send(`Bearer ${issuer.user('bob')}`)).toMatchObject({ subject: 'bob' });
      expect([
        await send(issuer.user('bob')),
        await send(`Bearer ${issuer.user('bob', { padding: 'x'.repeat(25_000) })}`),
        await send('Bearer a.b.c'),
      ]).toMatchObject([
        { code: 'invalid_token', detail: expect.stringContaining('must start with Bearer') },
        { code: 'invalid_token', detail: expect.stringContaining('32 KiB') },
        { code: 'invalid_token' },
      ]);
    });

    it("sends a handler's calls for its caller, with one more actor and the same trace", async () => {
      expect(await as('alice', () => by.assertion.send('a.onward', {}))).toMatchObject({
        subject: 'alice',
        actors: ['billing', 'shop'],
      });
      const trace = {
        'x-request-id': 'r-1',
        traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`,
      };
      await raw(
        'send',
        'a.onward',
        {},
        { authorization: `Bearer ${issuer.user('bob')}`, ...trace },
      );
      expect(pair.ledger.lastCall.headers).toMatchObject(trace);
    });

    it('never runs one of 1,000 interleaved messages of 50 users as another', async () => {
      const userOf = (index) => `user${index % 50}`;
      const afterReply = map((reply) => ({ ...reply, sender: pair.shop.context.current.subject }));
      const replies = await times(1000, (index) =>
        as(userOf(index), () =>
          index % 4
            ? by.relay.send('a.whoami', { index }).pipe(afterReply)
            : by.assertion.emit('a.placed', { index }),
        ),
      );
      const asked = replies.filter((_, index) => index % 4);
      await eventually(() => expect(events).toHaveLength(250), 60_000);
      expect(asked).toHaveLength(750);
      expect(
        asked.filter(({ data, subject, current, sender }) =>
          [subject, current, sender].some((one) => one !== userOf(data.index)),
        ),
      ).toEqual([]);
      expect(events.filter(({ data, subject }) => subject !== userOf(data.index))).toEqual([]);
    }, 180_000);

    it.each([[{ b: 1, a: [new Date(0), undefined] }], ['text'], ['{"looks": "like JSON"}'], [7]])(
      'runs an event with the payload %j as its sender',
      async (payload) => {
        await as('alice', () => by.assertion.emit('a.placed', payload));
        await eventually(() =>
          expect(events).toMatchObject([{ subject: 'alice', actors: ['shop'] }]),
        );
      },
    );

    it('leaves no usable token in the broker unless the target allows it', async () => {
      expect(await as('alice', () => by.relay.emit('a.placed', {}))).toMatchObject({
        reason: expect.stringContaining('allowStoredTokens'),
      });
      await as('bob', () => by.stored.emit('a.placed', {}));
      await eventually(() => expect(events).toMatchObject([{ subject: 'bob', actors: [] }]));
    });

    it('takes an event that is delivered again, from an issuer of single-use tokens too', async () => {
      const authorization = await sealOf('alice', 'a.placed', { id: 7 });
      await raw('emit', 'a.placed', { id: 7 }, { authorization });
      await eventually(() => expect(events).toHaveLength(1));
      await raw('emit', 'a.placed', { id: 7 }, { authorization });
      await eventually(() => expect(events).toMatchObject(Array(2).fill({ subject: 'alice' })));
    });

    it('drops and audits an event with no seal, a changed payload, another pattern or a revoked user, and goes on', async () => {
      const [authorization, revoked] = [
        await sealOf('alice', 'a.placed', { id: 7 }),
        await sealOf('mallory', 'a.placed', {}),
      ];
      await pair.billing.nest.get(Revocations).revokeSubject('mallory', issuer.url);
      await as('alice', () => plain.emit('a.placed', {}));
      await raw('emit', 'a.placed', { id: 8 }, { authorization });
      await raw('emit', 'a.cancelled', { id: 7 }, { authorization });
      await raw('emit', 'a.placed', {}, { authorization: revoked });
      expect((await untilRefused(4)).sort()).toEqual(
        [
          /needs a credential/,
          /payload is not/,
          /seal is for "pattern:a.placed"/,
          /is revoked/,
        ].map((reason) => expect.stringMatching(reason)),
      );
    });

    it('lets the test kit send as a caller', async () => {
      const client = sendingAs({ subject: 'carol', issuer: issuer.url, roles: ['admin'] }, plain);
      expect(await firstValueFrom(client.send('a.admin', {}))).toEqual({ admitted: true });
    });

    if (record) {
      it("keeps a record's own headers and payload, and changes no record", async () => {
        const shared = record({ id: 7 }, { tenant: 't1' }, plain);
        expect(await as('alice', () => by.relay.send('a.context', shared))).toMatchObject({
          data: { id: 7 },
          shown: { tenant: 't1', authorization: expect.stringMatching(/^Bearer /) },
        });
        expect(await as('bob', () => plain.send('a.context', shared))).toMatchObject({
          code: 'missing_credentials',
        });
        await as('bob', () => by.assertion.emit('a.placed', shared));
        await eventually(() => expect(events).toMatchObject([{ data: { id: 7 }, subject: 'bob' }]));
      });
    }

    it('understands a service on Nest 12, and is understood by it', async () => {
      const [own, { options }] = [
        await channel('peer', ['peer.ask', 'peer.tell']),
        await channel('peer-client'),
      ];
      const other = {
        ...pair.options,
        options: { ...pair.options.options, consumer: options.consumer },
      };
      const targets = { billing: { credential: 'assertion' } };
      const auth = {
        issuers: { ...SIGNING, audience: 'billing' },
        signing: { ...SIGNING, actor: 'peer' },
        targets,
      };
      const peer = launch(process.execPath, [
        join(ROOT, 'test/support/nest12-peer.js'),
        JSON.stringify({ auth, own, other }),
      ]);
      await peer.until(() => peer.output.includes('listening'));
      const client = pair.shop.nest
        .get(Targets)
        .wrap('assertion', await connect(own, 'peer', ['ask']));
      const alice = { subject: 'alice', actors: ['peer', 'shop'], data: { from: 'peer' } };
      expect(await as('alice', () => client.send('peer.ask', {}))).toMatchObject(alice);
      await as('alice', () => client.emit('peer.tell', { b: 1, a: 2 }));
      await eventually(() => expect(events).toMatchObject([alice]));
    }, 120_000);

    it('works in a standalone microservice', async () => {
      const alone = await startPair('b', channel, { standalone: true });
      expect([
        await alone.as('alice', () => alone.by.assertion.send('b.whoami', {})),
        await alone.as('alice', () => alone.by.relay.send('b.admin', {})),
      ]).toMatchObject([{ subject: 'alice' }, { code: 'forbidden' }]);
    }, 120_000);

    describeDifferences(transport, () => ({ channel }));
    more?.(() => ({ channel, pair }));
  });
}

import { Revocations, Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { describeBothWays } from '../support/both-ways.js';
import { BROKERS } from '../support/brokers.js';
import { advance, eventually, nowInSeconds } from '../support/clock.js';
import { generated } from '../support/generated.js';
import { json, outcome, startIssuer, startTarget } from '../support/http.js';
import { pemPair } from '../support/keys.js';
import { SIGNING, startPair } from '../support/messaging.js';
import { startApp, startChain } from '../support/nest-app.js';

const signing = { issuer: 'edge', secret: 'a shared secret of 32 characters' };
const credential = { type: 'assertion', reuse: true };
const tokenIn = ({ headers }) => headers.authorization.slice('Bearer '.length);
/** The assertions that arrived, each as the number of the first call that carried it. */
const arrived = ({ calls }) => calls.map(tokenIn).map((token, _, all) => all.indexOf(token));
const asUser = (subject, work) => asCaller({ subject, token: `of ${subject}` }, work);
const chain = (options = {}, auth = {}) =>
  startChain({ credential: { ...credential, ...options } }, { auth: { signing, ...auth } });

describeBothWays((start) => {
  it("sends one assertion for each caller's calls, with half of its lifetime left", async () => {
    const { send, issuer, target } = await start(
      { credential: { ...credential, lifetime: '10m' } },
      { signing },
    );
    const [alice, bob] = ['alice', 'bob'].map((name) =>
      issuer.user(name, { exp: nowInSeconds() + 3600 }),
    );
    for (const token of [alice, bob, alice, bob]) await send(token);
    for (const seconds of [240, 61, 0]) {
      advance(seconds);
      await send(alice);
      expect(decodeJwt(tokenIn(target.lastCall)).exp - nowInSeconds()).toBeGreaterThanOrEqual(300);
    }
    expect(arrived(target)).toEqual([0, 1, 0, 1, 0, 5, 5]);
    expect(target.calls[3].identity.subject).toBe('bob');
    expect(await outcome(send())).toBe('401 missing_credentials');
  });

  it('drops a reused assertion that is refused, and sends the call again with a new one', async () => {
    const { send, issuer, target } = await start({ credential }, { signing });
    const token = issuer.user('alice');
    await send(token);
    const refused = tokenIn(target.lastCall);
    target.intercept((call, response) => json(response, tokenIn(call) === refused ? 401 : 200, {}));
    expect([await outcome(send(token)), await outcome(send(token))]).toEqual(['200', '200']);
    expect(arrived(target)).toEqual([0, 0, 2, 3]);
    advance(31);
    for (let round = 0; round < 2; round++) await send(token);
    expect(arrived(target).slice(4)).toEqual([4, 4]);
  });

  it('answers a caller whom the receiver refuses as it does with no reuse', async () => {
    const answers = async (reuse) => {
      const { send, issuer, target } = await start(
        { credential: { ...credential, reuse } },
        { signing },
      );
      target.intercept((_, response) => json(response, 401, {}));
      const token = issuer.user('alice');
      return [await outcome(send(token)), await outcome(send(token)), await outcome(send(token))];
    };
    expect(await answers(true)).toEqual(await answers(false));
  });

  it('gives a retry an assertion of its own', async () => {
    const { send, issuer, target } = await start({ credential }, { signing });
    target.intercept((_, response) => json(response, target.calls.length === 1 ? 503 : 200, {}));
    expect(await outcome(send(issuer.user('alice')))).toBe('200');
    expect(arrived(target)).toEqual([0, 1]);
  });

  it("keeps a caller's 401 when another call has begun the next period meanwhile", async () => {
    const { send, issuer, target } = await start({ credential }, { signing });
    const token = issuer.user('alice');
    const held = [];
    target.intercept((_, response) =>
      target.calls.length === 2 ? held.push(response) : json(response, 401, {}),
    );
    const refusal = await outcome(send(token));
    const slow = outcome(send(token));
    await eventually(() => expect(held).toHaveLength(1));
    advance(31);
    await send(token);
    json(held[0], 401, {});
    expect(await slow).toBe(refusal);
    expect(arrived(target)).toEqual([0, 0, 2, 3]);
  });
});

describe('an assertion with reuse', () => {
  const names = fc.subarray(['a', 'b']);
  const fields = {
    kind: fc.constantFrom('user', 'service'),
    subject: fc.constantFrom('alice', 'bob'),
    issuer: fc.constantFrom('one', 'other'),
    tenant: fc.constantFrom(undefined, 'acme', 'globex'),
    scopes: names,
    roles: names,
    permissions: names,
    actors: names,
    claims: fc.constantFrom(
      {},
      { email: 'a@example.com' },
      { acr: 'mfa' },
      { caller_iss: 'first' },
      { caller_iss: 'first', caller_tenant: 'acme' },
    ),
    token: fc.constantFrom('one', 'other'),
  };

  it('says exactly what a new one would, whichever look-alike called before', async () => {
    const { app, target } = await chain({ claims: 'email' });
    const said = async (caller, reuse, audience) => {
      const chosen = { type: 'assertion', claims: 'email', reuse, audience };
      await asCaller(caller, () => app.job({ credential: chosen }));
      const claims = decodeJwt(tokenIn(target.lastCall));
      return { ...claims, jti: 0, iat: 0, exp: 0 };
    };
    const audience = fc.constantFrom('orders', 'billing');
    await fc.assert(
      fc.asyncProperty(fc.record(fields), fc.record(fields), audience, async (one, other, aud) => {
        await said(one, true, 'orders');
        for (const field of Object.keys(fields)) {
          const alike = { ...one, [field]: other[field] };
          expect(await said(alike, true, aud)).toEqual(await said(alike, false, aud));
        }
      }),
      generated(15),
    );
  });

  it('follows the rights that enrich gives for each request', async () => {
    let roles = ['admin'];
    const { app, issuer, target } = await chain({}, { enrich: () => ({ roles }) });
    const token = issuer.user('alice');
    for (roles of [['admin'], ['admin'], []]) await app.callAs(token);
    expect(arrived(target)).toEqual([0, 0, 2]);
    expect(decodeJwt(tokenIn(target.lastCall)).roles).toEqual([]);
  });

  it('goes to no other target, even one of the same audience', async () => {
    const [issuer, target] = [await startIssuer(), await startTarget()];
    const settings = { url: target.url, credential: { ...credential, audience: 'orders' } };
    const app = await startApp({
      issuers: issuer.options,
      signing,
      targets: { one: settings, other: settings },
    });
    await asUser('alice', async () => {
      for (const name of ['one', 'other', 'one'])
        await app.nest.get(Targets).fetchFor(name).fetch(target.url);
    });
    expect(arrived(target)).toEqual([0, 1, 0]);
  });

  it("ends with the caller's token, also after a longer one of the same user", async () => {
    const { app, issuer, target } = await chain();
    const exp = nowInSeconds() + 20;
    await app.callAs(issuer.user('alice'));
    const short = issuer.user('alice', { exp });
    for (let round = 0; round < 2; round++) await app.callAs(short);
    expect(arrived(target)).toEqual([0, 1, 1]);
    expect(decodeJwt(tokenIn(target.lastCall)).exp).toBe(exp);
  });

  it('is signed anew after the clock was set back', async () => {
    const { app, target } = await chain();
    for (const seconds of [600, -600]) {
      advance(seconds);
      await asUser('alice', () => app.job());
    }
    expect(arrived(target)).toEqual([0, 1]);
  });

  it('works with a key that signs on another thread', async () => {
    const keys = pemPair('rsa').privateKey;
    const { app, target } = await chain({}, { signing: { issuer: 'edge', keys } });
    const subjects = ['alice', 'bob', 'alice', 'bob'];
    const callAll = () => Promise.all(subjects.map((subject) => asUser(subject, () => app.job())));
    for (let round = 0; round < 2; round++)
      expect((await callAll()).map(({ data }) => data.subject)).toEqual(subjects);
    expect(Math.max(...arrived(target))).toBeLessThan(4);
  });

  it('is forgotten when more are held than cache.tokens allows', async () => {
    const { app, target } = await chain({}, { cache: { tokens: '4KiB' } });
    for (const subject of [...'abcdefghij', 'j', 'a']) await asUser(subject, () => app.job());
    expect(arrived(target).slice(10)).toEqual([9, 11]);
  });

  it('never goes out for a job or for the service itself', async () => {
    const { app, target } = await chain({ client: 'self' });
    await asUser('alice', () => app.job());
    await expect(app.job()).rejects.toMatchObject({ code: 'no_caller' });
    await app.context.runAsService(() => app.job());
    expect(target.calls.map(({ identity }) => identity.subject)).toEqual(['alice', 'self']);
  });

  it('is not sent once its caller is revoked', async () => {
    const { app, issuer, target } = await chain();
    const token = issuer.user('alice');
    await asCaller({ subject: 'alice', issuer: issuer.url, token }, async () => {
      await app.job();
      await app.nest.get(Revocations).revokeToken(token);
      await expect(app.job()).rejects.toMatchObject({ code: 'invalid_token' });
    });
    expect(target.calls).toHaveLength(1);
  });

  it('is no option of jwt-bearer, whose issuer takes each assertion once', async () => {
    await expect(chain({ type: 'jwt-bearer' })).rejects.toThrow('reuse');
  });
});

describe('a receiver of reused assertions', () => {
  async function start(trust = {}) {
    const issuer = await startIssuer();
    const receiver = await startApp({
      issuers: { ...signing, audience: 'target', speaksFor: issuer.url, ...trust },
    });
    const app = await startApp({
      issuers: issuer.options,
      signing,
      targets: { target: { url: receiver.url, credential } },
    });
    const ask = (token) => app.callAs(token, { url: '/whoami' });
    return { issuer, receiver, ask, revocations: receiver.nest.get(Revocations) };
  }

  it('refuses a user whom it revokes, and takes their next login', async () => {
    const { issuer, ask, revocations } = await start();
    const token = issuer.user('alice');
    expect(await outcome(ask(token))).toBe('200');
    await revocations.revokeSubject('alice', issuer.url);
    expect((await ask(token)).status).toBe(401);
    advance(10);
    expect(await outcome(ask(issuer.user('alice')))).toBe('200');
  });

  it('with singleUse names the mend, while each call is sent again and answered', async () => {
    const { issuer, receiver, ask } = await start({ singleUse: true });
    const token = issuer.user('alice');
    await ask(token);
    const outcomes = await Promise.all([1, 2, 3, 4].map(() => outcome(ask(token))));
    expect(outcomes).toEqual(['200', '200', '200', '200']);
    expect(receiver.lastReason()).toContain('if its sender has reuse: true, remove that');
  });
});

describe('over a transport', () => {
  it("serves a caller's sends, while each event gets a seal of its own", async () => {
    const { by, plain, as, events, refusals } = await startPair('a', await BROKERS.TCP.start(), {
      auth: () => ({ issuers: { ...SIGNING, audience: 'billing' } }),
    });
    const sent = [];
    const { socket } = plain;
    const sendMessage = socket.sendMessage.bind(socket);
    socket.sendMessage = (packet) => (sent.push({ headers: packet.metadata }), sendMessage(packet));

    for (const subject of ['alice', 'bob', 'alice'])
      expect(await as(subject, () => by.reuse.send('a.whoami', {}))).toMatchObject({ subject });
    for (const id of [7, 7]) await as('alice', () => by.reuse.emit('a.placed', { id }));
    await eventually(() => expect(events).toHaveLength(2));
    expect([arrived({ calls: sent }), refusals()]).toEqual([[0, 1, 0, 3, 4], []]);
  });
});

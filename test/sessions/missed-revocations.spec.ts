import { AuthHealth, Revocations } from '@baton/auth';
import { CallerWatch, watchPartsOf } from '@baton/auth/private/proxy';
import { AuthRuntime } from '@baton/auth/private/server';
import { parseAuthOptions } from '@baton/auth/private/config';
import { JwtService } from '@nestjs/jwt';
import { later } from '../support/clean-up.js';
import { advance, eventually } from '../support/clock.js';
import { outcome, startIssuer } from '../support/http.js';
import { logIn, startLoginIssuer } from '../support/login.js';
import { startApp, startChain } from '../support/nest-app.js';
import { describeWith } from '../support/programs.js';
import { documentedRights, startRedis, STORE_SECRET } from '../support/redis.js';

const [REFUSED, UNAVAILABLE] = ['401 invalid_token', '503 store_unavailable'];
const DAY = 86_400;

/** A store in this process, with `changes` in place of its methods. */
function storeOver(values, changes = {}) {
  const use = {
    get: async (key) => values.get(key),
    async swap(key, expected, value) {
      if (values.get(key) !== expected) return false;
      values.set(key, value);
      return true;
    },
    increment: async () => ({ count: 1, ttl: 1 }),
    broadcast: async (key, value) => void values.set(key, value),
    async watch(prefix, listener) {
      for (const [key, value] of values) if (key.startsWith(prefix)) listener(key, value);
    },
  };
  return { use: { ...use, ...changes }, secret: STORE_SECRET };
}

const down = () => Promise.reject(new Error('it is down'));
const isReady = (app) => app.nest.get(AuthHealth).ready;

function runtimeOf(options) {
  const runtime = new AuthRuntime(parseAuthOptions(options));
  later(() => runtime.close());
  return runtime;
}

describe('a replica that has not read the revocations', () => {
  it('takes no token or session, serves anonymous requests, and is ready once it has', async () => {
    const [issuer, values] = [await startLoginIssuer(), new Map()];
    const options = {
      issuers: issuer.options,
      clients: { web: issuer.client('web') },
      session: {},
    };
    const first = await startApp({ ...options, store: storeOver(values) });
    const [revoked, good] = [issuer.user('bob'), issuer.user('carol')];
    const browser = await logIn(issuer, [first.url]);
    await first.nest.get(Revocations).revokeToken(revoked);

    const store = storeOver(values, { watch: down });
    const app = await startApp({ ...options, store });
    const answers = async () => [
      await app.judge(revoked),
      await app.judge(good),
      await outcome(app.call('/whoami', browser)),
      await outcome(app.call('/open')),
      isReady(app),
    ];
    expect(await answers()).toEqual([UNAVAILABLE, UNAVAILABLE, UNAVAILABLE, '200', false]);
    expect((await app.call('/open', { token: revoked })).body.subject).toBeNull();
    store.use.watch = storeOver(values).use.watch;
    await eventually(() => expect(isReady(app)).toBe(true));
    expect(await answers()).toEqual([REFUSED, '200', '200', '200', true]);
  });

  it('sends no call and keeps no stream for a caller from elsewhere', async () => {
    const { app, issuer, target } = await startChain(
      { credential: 'relay' },
      { auth: { store: storeOver(new Map(), { watch: down }) } },
    );
    const runtime = app.nest.get(AuthRuntime);
    const caller = await runtime.verifier.verify(issuer.user('alice'));
    await expect(app.context.runAs(caller, () => app.job())).rejects.toMatchObject({
      code: 'store_unavailable',
    });
    const ends = [];
    new CallerWatch(caller, watchPartsOf(runtime), ({ code }) => ends.push(code)).start();
    expect([ends, target.calls]).toEqual([['store_unavailable'], []]);
  });

  it.each([
    ['returns no promise', () => undefined],
    ['gives keys that are no text', async (_, listener) => listener(Buffer.from('revoked:a:1:1'))],
  ])('stays so if its own store %s', async (_, watch) => {
    const issuer = await startIssuer();
    const app = await startApp({ issuers: issuer.options, store: storeOver(new Map(), { watch }) });
    expect(await app.judge(issuer.user('alice'))).toBe(UNAVAILABLE);
  });
});

describe("an application's own store", () => {
  it.each([1, 'OK', 'false', {}, [], undefined])(
    'admits no single-use token by answering a swap with %j',
    async (answer) => {
      const issuer = await startIssuer();
      const app = await startApp({
        issuers: { ...issuer.options, singleUse: true },
        store: storeOver(new Map(), { swap: async () => answer }),
      });
      expect(await app.judge(issuer.user('alice'))).toBe(UNAVAILABLE);
    },
  );

  it('fails for a value or a count of another shape, and may say null for no value', async () => {
    const answering = (answer) =>
      runtimeOf({
        store: storeOver(new Map(), { get: async () => answer, increment: async () => answer }),
      }).storage.shared;
    const failure = { code: 'store_unavailable' };
    for (const answer of [5, Buffer.from('v1'), { count: '1', ttl: 1 }, { count: NaN, ttl: 1 }]) {
      await expect(answering(answer).get('a')).rejects.toMatchObject(failure);
      await expect(answering(answer).increment('a', 1, 1)).rejects.toMatchObject(failure);
    }
    expect(await answering(null).get('a')).toBeUndefined();
  });

  it('is thrown nothing, whatever it tells its listeners later', async () => {
    let listeners;
    const watch = async (_prefix, ...given) => void (listeners = given);
    const app = await startApp({ store: storeOver(new Map(), { watch }) });
    for (const listener of listeners) for (const odd of [undefined, 5, [5]]) listener(odd);
    expect(app.events).toMatchObject([{ type: 'store.failed', operation: 'watch' }]);
  });
});

it("ends each of a caller's streams, although ending one of them throws", async () => {
  const issuer = await startIssuer();
  const runtime = runtimeOf({ issuers: issuer.options });
  const caller = await runtime.verifier.verify(issuer.user('alice'));
  let ended = 0;
  const end = () => {
    ended++;
    throw new Error('it cannot be closed');
  };
  for (let count = 0; count < 3; count++)
    new CallerWatch(caller, watchPartsOf(runtime), end).start();
  await runtime.revocations.revokeToken(caller);
  expect(ended).toBe(3);
});

describe.each([
  ['callerFrom', (find) => ({ callerFrom: find })],
  ['an own authenticator', (find) => ({ authenticators: { own: find } })],
])('a caller of %s', (_, optionsFor) => {
  const jwt = new JwtService({ secret: STORE_SECRET, signOptions: { expiresIn: '7d' } });
  const withToken = (token) => ({ token });
  const withClaims = (token) => ({ claims: jwt.decode(token) });

  async function start(describeBy, more = {}) {
    const app = await startApp({
      ...more,
      ...optionsFor(({ headers }) => ({
        subject: 'alice',
        issuer: 'shop',
        ...describeBy(headers['x-token']),
      })),
    });
    const ask = (token) => app.call('/whoami', { headers: { 'x-token': token } });
    return { ask: (token) => outcome(ask(token)), revocations: app.nest.get(Revocations) };
  }

  it.each([{}, { jti: 'one' }, { jti: 'one', iss: 'listed' }])(
    'stays revoked for as long as its token %j lives',
    async (claims) => {
      const issuers = { issuer: 'listed', audience: 'api', secret: STORE_SECRET };
      const { ask, revocations } = await start(withToken, { issuers });
      const [token, other] = [jwt.sign(claims), jwt.sign({ jti: 'two' })];
      await revocations.revokeToken(token);
      advance(6 * DAY);
      expect([await ask(token), await ask(other)]).toEqual([REFUSED, '200']);
    },
  );

  it.each([
    ['token', withToken, 's1'],
    ['token, as a number', withToken, 41],
    ['claims', withClaims, 's1'],
  ])('ends with the login that is named in its %s', async (_, describeBy, sid) => {
    const { ask, revocations } = await start(describeBy);
    await revocations.revokeSession(String(sid), 'shop');
    expect([await ask(jwt.sign({ sid })), await ask(jwt.sign({ sid: 's2' }))]).toEqual([
      REFUSED,
      '200',
    ]);
  });

  it('ends with its subject if its claims say when it logged in, and can log in again', async () => {
    const { ask, revocations } = await start(withClaims);
    const old = jwt.sign({});
    await revocations.revokeSubject('alice', 'shop');
    advance(2);
    expect([await ask(old), await ask(jwt.sign({}))]).toEqual([REFUSED, '200']);
  });
});

describeWith(['redis-server'], 'a Redis URL with a database', () => {
  it('uses no other database while SELECT is refused, at the start or on reconnecting', async () => {
    const [redis, issuer] = [await startRedis(), await startIssuer()];
    const store = await redis.storeWith(documentedRights());
    const options = { issuers: issuer.options, store: { ...store, url: `${store.url}/3` } };
    const change = (rule) => redis.cli('acl', 'setuser', 'baton', rule);
    const [runtime, tokens] = [runtimeOf(options), [issuer.user('a'), issuer.user('b')]];
    void runtime.start();

    for (const token of tokens) {
      const revoke = () => runtime.revocations.revokeToken(token);
      await eventually(async () =>
        expect(await redis.cli('client', 'list')).toMatch(/cmd=(select|scan|eval) user=baton/),
      );
      await expect(revoke()).rejects.toMatchObject({ code: 'store_unavailable' });
      await change('+select');
      await eventually(revoke);
      await change('-select');
      await redis.cli('client', 'kill', 'user', 'baton');
    }
    await change('+select');
    expect(await redis.cli('info', 'keyspace')).toMatch(/^# Keyspace\s+db3:keys=2,\S+$/);
    const late = await startApp(options);
    for (const token of tokens) expect(await late.judge(token)).toBe(REFUSED);
  });
});

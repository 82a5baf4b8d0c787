import net from 'node:net';
import { Revocations } from '@baton/auth';
import { later } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { outcome, serve, startIssuer, startTarget, times } from '../support/http.js';
import { logIn, startLoginIssuer } from '../support/login.js';
import { startApp, startChain } from '../support/nest-app.js';
import { startGateway } from '../support/processes.js';
import { describeWith } from '../support/programs.js';
import { startRedis, STORE_SECRET } from '../support/redis.js';

const REFUSED = '401 invalid_token';

describeWith(['redis-server'], 'replicas that share Redis', () => {
  async function start({ issuer, server, issuerOptions } = {}) {
    issuer ??= await startLoginIssuer();
    const [redis, target] = [await startRedis(), await startTarget()];
    const replica = (store = {}) =>
      startGateway({
        server,
        auth: {
          issuers: [{ ...issuer.options, ...issuerOptions }],
          clients: { web: issuer.client('web') },
          targets: { main: { url: target.url, credential: 'relay' } },
          session: {},
          store: { ...redis.store, ...store },
        },
        routes: ['relay', 'service', 'exchange'].map((credential) => ({
          path: `/${credential}`,
          target: 'main',
          credential,
        })),
      });
    const [one, two] = await Promise.all([replica(), replica()]);
    return { redis, issuer, target, replica, one, two, both: (index) => (index % 2 ? one : two) };
  }
  const judge = (gateway, token, path = '/relay') => outcome(gateway.call(path, { token }));
  const logOut = (gateway, token) =>
    outcome(gateway.call('/auth/logout', { method: 'POST', token }));

  it('make one token request between them, then no round trip, and store nothing readable', async () => {
    const { redis, issuer, target, both, one } = await start();
    const token = issuer.user('alice');
    const load = () =>
      times(100, (index) =>
        judge(both(index), token, ['/service', '/exchange', '/relay'][index % 3]),
      );
    expect(new Set(await load())).toEqual(new Set(['200']));
    expect(issuer.tokenRequests).toHaveLength(2);

    await eventually(async () => expect(await redis.cli('keys', '*lock*')).toBe(''));
    await redis.cli('config', 'resetstat');
    await load();
    expect(
      (await redis.cli('info', 'commandstats')).match(/cmdstat_(?!config|ping)\w+/g),
    ).toBeNull();

    const { cookie } = (await logIn(issuer, [one.url])).headers;
    await logOut(one, token);
    const keys = (await redis.cli('keys', '*')).split('\n');
    expect(new Set(keys.map((key) => key.split(':')[1]))).toEqual(
      new Set(['token', 'session', 'revoked']),
    );
    for (const key of keys) {
      const value = await redis.cli('get', key);
      expect(value).toMatch(
        key.includes('revoked') ? /^v1$/ : /^v1\.[\w-]+\.\.[\w-]+\.[\w-]+\.[\w-]+$/,
      );
      expect(Number(await redis.cli('pttl', key))).toBeGreaterThan(0);
      const readable =
        key + value + value.split('.').map((part) => Buffer.from(part, 'base64url').toString());
      for (const secret of [
        'alice',
        cookie.split('=')[1],
        ...target.calls.slice(0, 9).map(({ headers }) => headers.authorization.slice(-30)),
      ]) {
        expect(readable).not.toContain(secret);
      }
    }
  });

  it('go on when the one that holds a lock is killed', async () => {
    const issuer = await startIssuer();
    const { one, two } = await start({ issuer });
    issuer.intercept(
      ({ url }, _response, next) =>
        (url === '/token' && issuer.tokenRequests.length === 1) || next(),
    );
    const token = issuer.user('alice');
    const doomed = judge(one, token, '/service').catch(() => 'died');
    await eventually(() => expect(issuer.tokenRequests).toHaveLength(1));
    const waiting = judge(two, token, '/service');
    await one.stop('SIGKILL');
    expect([await doomed, await waiting]).toEqual(['died', '200']);
  });

  it('share a login, refresh it once, and keep it when either is killed or the secret rotates', async () => {
    const { issuer, one, two, both, replica } = await start({ issuer: await startLoginIssuer(3) });
    const browser = await logIn(issuer, [one.url, two.url]);
    const seen = new Set();
    await eventually(async () => {
      for (const { body } of await times(10, (index) => both(index).call('/auth/me', browser)))
        seen.add(body.claims?.jti);
      expect(seen.size).toBeGreaterThan(1);
    });
    expect([seen.has(undefined), issuer.refreshes()]).toEqual([false, 1]);
    await one.stop('SIGKILL');
    expect(await outcome(two.call('/relay', browser))).toBe('200');
    await two.stop();
    const fresh = 'another secret of 32 characters!';
    expect(await outcome((await replica({ secret: fresh })).call('/relay', browser))).toBe(REFUSED);
    expect(
      await outcome((await replica({ secret: [fresh, STORE_SECRET] })).call('/relay', browser)),
    ).toBe('200');
  });

  it('all refuse a revoked token, cached or not, and so does one that starts later with another secret', async () => {
    const { issuer, one, two, replica } = await start();
    const token = issuer.user('alice');
    expect([await judge(two, token, '/exchange'), await judge(two, token)]).toEqual(['200', '200']);
    expect(await logOut(one, token)).toBe('204');
    await eventually(async () => expect(await judge(two, token, '/exchange')).toBe(REFUSED));
    await two.stop('SIGKILL');
    expect(await judge(await replica(), token)).toBe(REFUSED);
    expect(await judge(await replica({ secret: 'x'.repeat(32) }), token)).toBe(REFUSED);
  });

  it('share replay marks and rate limits', async () => {
    const { issuer, one, two, both, redis } = await start({
      issuerOptions: { singleUse: true },
      server: { rateLimit: { max: 10, window: '1h' } },
    });
    const token = issuer.user('once');
    expect([await judge(one, token), await judge(two, token)]).toEqual(['200', REFUSED]);
    let passed = 0;
    for (let index = 0; index < 30; index++)
      passed += (await judge(both(index), issuer.user('alice'))) === '200';
    expect([10, 11]).toContain(passed);
    await redis.kill();
    expect(await judge(one, issuer.user('bob'))).toBe('503 store_unavailable');
  });

  it.each([
    ['killed', (redis) => redis.kill(), (redis) => redis.start()],
    ['frozen', (redis) => redis.signal('SIGSTOP'), (redis) => redis.signal('SIGCONT')],
  ])(
    'serve bearer calls while Redis is %s, answer 503 for the rest, and recover',
    async (_, fail, mend) => {
      const { redis, issuer, one, two, replica } = await start();
      const [browser, token, revoked] = [
        await logIn(issuer, [one.url]),
        issuer.user('alice'),
        issuer.user('bob'),
      ];
      await logOut(one, revoked);
      await fail(redis);
      expect([await judge(one, token, '/exchange'), await judge(one, revoked)]).toEqual([
        '200',
        REFUSED,
      ]);
      expect([await outcome(one.call('/relay', browser)), await logOut(one, token)]).toEqual(
        Array(2).fill('503 store_unavailable'),
      );
      const late = await replica();
      expect(await judge(late, revoked)).toBe('503 store_unavailable');

      await mend(redis);
      await eventually(async () =>
        expect([await outcome(two.call('/relay', browser)), await judge(late, revoked)]).toEqual([
          '200',
          REFUSED,
        ]),
      );
      await eventually(async () => expect(await logOut(one, token)).toBe('204'));
      await eventually(async () => expect(await judge(two, token)).toBe(REFUSED));
    },
  );

  it('keep a login whose refresh is answered while Redis is down', async () => {
    const { redis, issuer, one, two } = await start({ issuer: await startLoginIssuer(2) });
    const browser = await logIn(issuer, [one.url]);
    let answer;
    issuer.script.hold = (release) => (answer = release);
    await eventually(
      () => (
        void one.call('/auth/me', browser).catch(() => undefined),
        expect(answer).toBeDefined()
      ),
    );
    issuer.script.hold = undefined;
    await redis.kill();
    answer();
    await eventually(() => expect(one.output).toContain('"credential":"session"'));
    await redis.start();
    await redis.cli('del', ...(await redis.cli('keys', '*lock*')).split('\n'));
    const answers = new Set();
    await eventually(async () =>
      expect(answers.add(await outcome(two.call('/auth/me', browser)))).toContain('200'),
    );
    expect(answers).not.toContain(REFUSED);
    expect(new Set(issuer.tokenRequests.map(({ body }) => String(body))).size).toBe(
      issuer.tokenRequests.length,
    );
  });

  it('catch up on a revocation that was written while one was cut off', async () => {
    const { redis, issuer, one, replica } = await start();
    const links = new Set();
    let cut = false;
    const link = net.createServer((socket) => {
      if (cut) return socket.destroy();
      links.add(socket);
      const onward = net.connect(redis.port, '127.0.0.1').on('error', () => undefined);
      later(() => onward.destroy());
      socket.pipe(onward).pipe(socket);
    });
    const remote = await replica({ url: await serve(link, 'redis') });
    const token = issuer.user('alice');
    cut = true;
    for (const socket of links) socket.destroy();
    expect([await logOut(one, token), await judge(remote, token)]).toEqual(['204', '200']);
    cut = false;
    await eventually(async () => expect(await judge(remote, token)).toBe(REFUSED));
  });
});

it("shares through an application's own store", async () => {
  const [values, listeners] = [new Map(), []];
  const use = {
    get: async (key) => values.get(key),
    swap: async (key, expected, value) =>
      values.get(key) === expected && Boolean(values.set(key, value)),
    increment: () => Promise.reject(new Error('not needed')),
    broadcast: async (key, value) =>
      void (await Promise.all(listeners.map((listener) => listener(key, value)))),
    watch: async (_prefix, listener) => void listeners.push(listener),
  };
  const { app, issuer, options } = await startChain(
    { credential: 'service' },
    { auth: { store: { use, secret: STORE_SECRET } } },
  );
  const other = await startApp(options);
  await Promise.all([app.job(), other.job()]);
  expect(issuer.tokenRequests).toHaveLength(1);
  const token = issuer.user('alice');
  await app.nest.get(Revocations).revokeToken(token);
  expect(await other.judge(token)).toBe(REFUSED);
});

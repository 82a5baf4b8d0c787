import { AuthHealth } from '@baton/auth';
import { advance, eventually } from '../support/clock.js';
import { freePort, outcome, startIssuer, times } from '../support/http.js';
import { startApp, startChain } from '../support/nest-app.js';
import { describeWith } from '../support/programs.js';
import { startRedis, STORE_SECRET } from '../support/redis.js';

const failed = ({ events }) => events.filter(({ type }) => type === 'store.failed');
const broken = () => Promise.reject(new Error('it is broken'));

function ownStore(methods) {
  const use = {
    get: async () => undefined,
    swap: async () => true,
    increment: broken,
    broadcast: async () => undefined,
    watch: async () => undefined,
    ...methods,
  };
  return { use, secret: STORE_SECRET };
}

describe("an application's own store", () => {
  it.each([
    ['read a token', 'get', { get: broken }],
    ['write a token', 'swap', { swap: async (key) => key.startsWith('lock:') || broken() }],
    ['release a lock', 'swap', { swap: async (_key, _old, value) => Boolean(value) || broken() }],
  ])('is reported when it cannot %s, though the call goes on', async (_, operation, methods) => {
    const { app } = await startChain(
      { credential: 'service' },
      { auth: { store: ownStore(methods) } },
    );
    expect((await app.job()).status).toBe(200);
    expect(failed(app)).toEqual([{ type: 'store.failed', operation, reason: 'it is broken' }]);
  });

  it('is reported for as long as it fails, but not for every request', async () => {
    const issuer = await startIssuer();
    const app = await startApp({
      issuers: { ...issuer.options, singleUse: true },
      store: ownStore({ swap: broken }),
    });
    const load = () => times(20, () => app.judge(issuer.user('alice')));
    expect(new Set(await load())).toEqual(new Set(['503 store_unavailable']));
    expect(failed(app)).toHaveLength(1);
    advance(10);
    await load();
    expect(failed(app)).toHaveLength(2);
  });

  it('is watched again until it works, and no unreadable entry undoes a revocation', async () => {
    const [issuer, keys] = [await startIssuer(), []];
    let attempts = 0;
    const store = ownStore({
      broadcast: async (key) => void keys.push(key, key.replace(/:\d+:/, ':soon:')),
      watch: async (_prefix, listener) =>
        ++attempts < 3 ? broken() : keys.forEach((key) => listener(key, 'v1')),
    });
    const options = { issuers: issuer.options, logout: true, store };
    const one = await startApp({ ...options, store: ownStore({ broadcast: store.use.broadcast }) });
    const token = issuer.user('alice');
    expect(await outcome(one.call('/auth/logout', { method: 'POST', token }))).toBe('204');
    const two = await startApp(options);
    await eventually(async () => expect(await two.judge(token)).toBe('401 invalid_token'));
    expect(failed(two)).toMatchObject([{ operation: 'watch', reason: 'it is broken' }]);
  });

  it('is reported when it keeps the revocations waiting, and does not stop the start', async () => {
    const app = await startApp({ store: ownStore({ watch: () => new Promise(() => undefined) }) });
    expect(failed(app)).toMatchObject([{ operation: 'watch' }]);
  });

  it('is refused with a secret under 32 characters', async () => {
    const store = { ...ownStore({}), secret: 'x'.repeat(31) };
    await expect(async () => startApp({ store })).rejects.toThrow('32 characters');
  });

  it('seals nothing with a placeholder, which may stay behind a real secret', async () => {
    const placeholder = '${file:/run/secrets/the-secret-of-the-store}';
    const startWith = async (secret) => startApp({ store: { ...ownStore({}), secret } });
    await expect(startWith(placeholder)).rejects.toThrow('is a placeholder');
    await expect(startWith(['x'.repeat(32), placeholder])).resolves.toBeDefined();
  });
});

it('starts although its store is down, and says why it is not ready', async () => {
  const [issuer, port] = [await startIssuer(), await freePort()];
  const app = await startApp({
    issuers: issuer.options,
    store: { url: `redis://127.0.0.1:${port}`, secret: STORE_SECRET },
  });
  expect(await app.judge(issuer.user('alice'))).toBe('503 store_unavailable');
  expect(app.nest.get(AuthHealth).ready).toBe(false);
  expect(failed(app).map(({ operation }) => operation)).toContain('watch');
});

describeWith(['redis-server'], 'services on one Redis', () => {
  it('stay ready and take tokens when their store and their target go down', async () => {
    const [redis, port] = [await startRedis(), await freePort()];
    const { app, issuer } = await startChain(
      { url: `http://127.0.0.1:${port}`, credential: 'none' },
      { auth: { store: redis.store } },
    );
    await redis.kill();
    await expect(app.job()).rejects.toThrow();
    await eventually(() => expect(failed(app)).not.toEqual([]));
    expect(await app.judge(issuer.user('alice'))).toBe('200');
    expect(app.nest.get(AuthHealth).ready).toBe(true);
  });

  it('share no revocation across prefixes, and spend one round trip on a single-use token', async () => {
    const [redis, issuer] = [await startRedis(), await startIssuer()];
    const start = (prefix, singleUse) =>
      startApp({
        issuers: { ...issuer.options, singleUse },
        logout: true,
        store: { ...redis.store, prefix },
      });
    const [one, two, token] = [await start('a', false), await start('b', true), issuer.user('x')];
    await one.call('/auth/logout', { method: 'POST', token });
    await redis.cli('config', 'resetstat');
    expect(await two.judge(token)).toBe('200');
    expect(await redis.cli('info', 'commandstats')).toContain('cmdstat_eval:calls=1,');
  });
});

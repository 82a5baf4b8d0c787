import { decodeJwt, decodeProtectedHeader } from 'jose';
import { describeBothWays } from '../support/both-ways.js';
import { advance, nowInSeconds } from '../support/clock.js';
import { example } from '../support/docs.js';
import { call, freePort, json, outcome, startIssuer } from '../support/http.js';
import { pemPair } from '../support/keys.js';
import { startApp, startChain } from '../support/nest-app.js';
import { startGateway } from '../support/processes.js';

const [newKey, oldKey] = [pemPair().privateKey, pemPair().privateKey];
const SECRET = 'a shared secret of 32 characters';
const doc = (index) =>
  example('credentials', 'assertion', {
    index,
    files: { 'new-key.pem': newKey, 'old-key.pem': oldKey },
  });
const lastToken = (target) => target.lastCall.headers.authorization.slice('Bearer '.length);

describeBothWays((start) => {
  it('tells the receiver about the caller once, and keeps the caller’s token from it', async () => {
    const { send, issuer, target, url } = await start(doc(0), doc(1));
    const receiver = await startApp({
      issuers: { ...doc(2), jwksUrl: `${url}/.well-known/jwks.json`, speaksFor: issuer.url },
    });
    const token = issuer.user('alice', {
      scope: 'a b',
      roles: ['admin'],
      email: 'alice@example.com',
      phone: '1',
    });
    await send(token);
    expect(JSON.stringify(target.lastCall.headers)).not.toContain(token);

    const { body } = await receiver.call('/whoami', { token: lastToken(target) });
    expect(body).toMatchObject({
      kind: 'user',
      subject: 'alice',
      issuer: issuer.url,
      scopes: ['a', 'b'],
      roles: ['admin'],
      actors: ['gateway'],
    });
    expect(body.claims).toMatchObject({
      aud: 'orders',
      email: 'alice@example.com',
      caller_iss: issuer.url,
    });
    expect(body.claims.phone).toBeUndefined();
    expect(body.claims.exp - body.claims.iat).toBeLessThanOrEqual(61);
    expect(await receiver.judge(lastToken(target))).toBe('401 invalid_token');
    expect(await outcome(send())).toBe('401 missing_credentials');
  });
});

describe('assertions', () => {
  const signing = { issuer: 'edge', secret: SECRET };
  const trusting = { issuers: { ...signing, audience: 'target' } };

  it('work with a shared secret, which is not published, and keep the kind of caller', async () => {
    const { app, issuer, target } = await startChain(
      { credential: 'assertion' },
      { auth: { signing } },
    );
    const receiver = await startApp(trusting);
    const kinds = [];
    for (const token of [issuer.service('batch'), issuer.user('self')]) {
      await app.callAs(token);
      kinds.push((await receiver.call('/whoami', { token: lastToken(target) })).body.kind);
    }
    expect(kinds).toEqual(['service', 'user']);
    expect((await app.call('/.well-known/jwks.json')).status).toBe(404);
  });

  it.each([
    [undefined, 'at+jwt'],
    ['JWT', 'JWT'],
  ])('with typ %s are of type %s, which a receiver takes', async (typ, expected) => {
    const { app, issuer, target } = await startChain(
      { credential: { type: 'assertion', typ } },
      { auth: { signing } },
    );
    await app.callAs(issuer.user('alice'));
    expect(decodeProtectedHeader(lastToken(target)).typ).toBe(expected);
    expect(await (await startApp(trusting)).judge(lastToken(target))).toBe('200');
  });

  it("are new for each retry, narrow scopes, and end with the caller's token", async () => {
    const { app, issuer, target } = await startChain(
      { credential: { type: 'assertion', scope: 'a c' } },
      { auth: { signing } },
    );
    target.intercept((_, response) => json(response, 503, {}));
    const exp = nowInSeconds() + 20;
    await app.callAs(issuer.user('alice', { exp, scope: 'a b' }));
    expect(new Set(target.calls.map(({ headers }) => headers.authorization)).size).toBe(3);
    expect(decodeJwt(lastToken(target))).toMatchObject({ exp, scope: 'a' });
  });

  it('survive a rotation of keys, which the receiver finds by discovery', async () => {
    const port = await freePort();
    const issuer = `http://127.0.0.1:${port}`;
    const receiver = await startApp({
      issuers: { issuer, audience: 'target', keys: { lazy: true } },
    });
    const assertWith = async (keys) => {
      const {
        app,
        target,
        issuer: users,
      } = await startChain(
        { credential: 'assertion' },
        { auth: { signing: { issuer, keys } }, port },
      );
      await app.callAs(users.user('alice'));
      const verdict = await receiver.judge(lastToken(target));
      expect((await call(issuer, '/.well-known/jwks.json')).text).not.toContain('"d"');
      await app.nest.close();
      return [verdict, lastToken(target)];
    };
    const [before, oldToken] = await assertWith([oldKey]);
    advance(6);
    const [after] = await assertWith([newKey, oldKey]);
    expect([before, after, await receiver.judge(oldToken)]).toEqual(['200', '200', '200']);
  });
});

it.each(['exchange', 'assertion'])(
  'shows the last of three services the user and both actors in order, by %s',
  async (type) => {
    const issuer = await startIssuer();
    const service = (name, previous) => ({
      issuers:
        type === 'assertion' && previous
          ? { issuer: previous, secret: `${SECRET} ${previous}`, audience: name }
          : { ...issuer.options, audience: name },
      clients: { own: issuer.client(name) },
      signing: { issuer: name, secret: `${SECRET} ${name}` },
    });
    const calling = (url, audience) => ({
      targets: { target: { url, credential: { type, audience } } },
    });
    const stock = await startApp(service('stock', 'orders'));
    const orders = await startApp({
      ...service('orders', 'gateway'),
      ...calling(stock.url, 'stock'),
    });
    const gateway = await startGateway({
      auth: { ...service('gateway'), ...calling(orders.url, 'orders') },
      routes: { path: '/call', target: 'target' },
    });
    const { body } = await gateway.call('/call?config={%22url%22:%22/whoami%22}', {
      token: issuer.user('alice', { aud: 'gateway' }),
    });
    expect(body).toMatchObject({
      kind: 'user',
      subject: 'alice',
      actors: ['orders', 'gateway'],
      claims: { aud: 'stock' },
    });
  },
);

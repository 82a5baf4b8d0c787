import { Targets } from '@baton/auth';
import { decodeJwt } from 'jose';
import { of } from 'rxjs';
import { outcome, startIssuer, startTarget } from '../support/http.js';
import { startApp, startChain } from '../support/nest-app.js';
import { startGateway } from '../support/processes.js';
import { STORE_SECRET } from '../support/redis.js';

const LIMITS = { audience: 'orders', scope: 'read' };
const spellingsOf = (type) => [type, { type }, [type], [{ type }], { type, scope: undefined }];

describe('a credential that is chosen by its type alone', () => {
  it.each(['exchange', 'on-behalf-of', 'service', 'auto', 'assertion'])(
    "keeps the target's limits as %s, however it is spelled",
    async (type) => {
      const { app, issuer } = await startChain(
        { credential: { type: 'exchange', ...LIMITS } },
        { auth: { signing: { issuer: 'shop', secret: STORE_SECRET } } },
      );
      const token = issuer.user('alice', { scope: 'read write' });
      const { body: caller } = await app.call('/whoami', { token });
      for (const credential of spellingsOf(type)) {
        const ask = () => app.nest.get(Targets).headersFor('target', { credential });
        if (type === 'assertion') {
          const { authorization } = await app.context.runAs(caller, ask);
          expect(decodeJwt(authorization.slice(7))).toMatchObject({ aud: 'orders', scope: 'read' });
        } else if (['service', 'auto'].includes(type)) await ask();
        else await app.callAs(token, { credential });
      }
      expect(issuer.tokenRequests.map(({ form }) => form)).toMatchObject(
        type === 'assertion' ? [] : [LIMITS],
      );
    },
  );

  it("keeps the target's limits and client on a route", async () => {
    const [issuer, target] = await Promise.all([startIssuer(), startTarget()]);
    const credential = { type: 'exchange', client: 'two', ...LIMITS };
    const routes = spellingsOf('exchange').map((chosen, index) => ({
      path: `/${index}`,
      target: 'main',
      credential: chosen,
    }));
    const gateway = await startGateway({
      auth: {
        issuers: issuer.options,
        clients: { one: issuer.client('one'), two: issuer.client('two') },
        targets: { main: { url: target.url, credential } },
      },
      routes,
    });
    const token = issuer.user('alice', { scope: 'read write' });
    for (const { path } of routes)
      expect((await gateway.call(path, { token })).body).toMatchObject({
        audience: ['orders'],
        scopes: ['read'],
        actors: ['two'],
      });
  });
});

describe("an application's own credential type", () => {
  const withType = (own) =>
    startChain(
      { credential: { type: 'custom', use: 'own' } },
      { auth: { credentialTypes: { own } } },
    );

  it('sends no call unless it gives headers', async () => {
    let answer;
    const { app, target } = await withType(() => ({
      headerNames: ['x-key'],
      headers: () => answer,
    }));
    const odd = [undefined, null, 5, 'key', ['key'], { 'x-key': undefined }, of({ 'x-key': 'a' })];
    for (answer of [...odd, new Map([['x-key', 'a']]), { 'x-key': Promise.resolve('a') }])
      await expect(app.job()).rejects.toThrow('credentialTypes.own');
    expect(target.calls).toEqual([]);
    answer = { then: (resolve) => resolve({ 'x-key': 'a' }) };
    await app.job();
    expect(target.lastCall.headers['x-key']).toBe('a');
  });

  it.each([
    ['nothing', () => undefined],
    ['a promise', async () => ({ headerNames: [], headers: () => ({}) })],
    ['one name as text', () => ({ headerNames: 'x-key', headers: () => ({}) })],
    ['no function', () => ({ headerNames: [], headers: {} })],
  ])('stops the start if it gives %s', async (_, own) => {
    await expect(withType(own)).rejects.toThrow('credentialTypes.own: must return');
  });
});

it("admits a password only if the application's verify gives an account or true", async () => {
  let answer;
  const app = await startApp({ basic: { verify: () => answer } });
  const headers = { authorization: `Basic ${btoa('alice:password')}` };
  const answersTo = async (answers) => {
    const found = new Set();
    for (answer of answers)
      found.add((await outcome(app.call('/whoami', { headers }))).slice(0, 3));
    return [...found];
  };
  const later = (value) => ({ then: (resolve) => resolve(value) });
  expect(await answersTo([true, {}, { roles: ['a'], id: 1 }, later({})])).toEqual(['200']);
  expect(await answersTo([undefined, null, false, 0, '', later(false)])).toEqual(['401']);
  const odd = [1, 'wrong password', [], () => false, new Error('wrong'), of(false), { ok: false }];
  const malformed = [
    { roles: 'admin' },
    { subject: 5 },
    { kind: 'robot' },
    { scopes: [undefined] },
  ];
  expect(await answersTo([...odd, ...malformed])).toEqual(['500']);
});

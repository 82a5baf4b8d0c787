import { callerKey, Revocations } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import { decodeJwt, SignJWT } from 'jose';
import { outcome, startIssuer, startTarget } from '../support/http.js';
import { startApp } from '../support/nest-app.js';
import { startGateway } from '../support/processes.js';
import { startRealms } from '../support/realms.js';

const LOGIN = 'https://login.example.com';
const TENANTS = 'https://id.example.com/{tenantid}';
const ofTenant = (tenant) => ({ issuer: `https://id.example.com/${tenant}`, tenant });
const signer = (issuer) => ({ issuer, secret: `${issuer} has a secret of 32 characters or more` });
const entry = (name, more?) => ({ ...signer(name), audience: 'api', ...more });

/** A service that signs as `name`, and tells what it would send on. */
async function start(name, issuers = [], auth?) {
  const target = await startTarget();
  const credential = { type: 'assertion', audience: 'api' };
  const app = await startApp({
    issuers,
    signing: signer(name),
    targets: { target: { url: target.url, credential } },
    ...auth,
  });
  const sent = () => target.lastCall.headers.authorization.slice('Bearer '.length);
  return {
    ...app,
    revocations: app.nest.get(Revocations),
    assert: (caller) => asCaller({ subject: '42', ...caller }, () => app.job()).then(sent),
    passOn: (token) => app.callAs(token).then(sent),
    whoIs: async (token) => (await app.call('/whoami', { token })).body,
  };
}
const keyOf = (caller) => callerKey({ kind: 'user', subject: '42', claims: {}, ...caller });

let edge;
beforeAll(async () => void (edge = await start('edge')));

describe('a signer with speaksFor', () => {
  const trusting = (more?) =>
    start('orders', [entry('edge', { speaksFor: [LOGIN, TENANTS], ...more })]);

  it('gives its callers the issuer, tenant and key of the first hop', async () => {
    const orders = await trusting();
    for (const origin of [{ issuer: LOGIN }, ofTenant('acme'), { issuer: LOGIN, tenant: 'a b' }]) {
      const caller = await orders.whoIs(await edge.assert(origin));
      expect([caller, callerKey(caller)]).toEqual([expect.objectContaining(origin), keyOf(origin)]);
    }
  });

  it('gives the tenant in its issuer to a caller whose sender named none', async () => {
    const orders = await trusting();
    const caller = await orders.whoIs(await edge.assert({ issuer: ofTenant('acme').issuer }));
    expect([caller.tenant, callerKey(caller)]).toEqual(['acme', keyOf(ofTenant('acme'))]);
  });

  it('still speaks for itself and its own users', async () => {
    const orders = await trusting();
    for (const own of [{ issuer: 'edge' }, { issuer: 'edge', kind: 'service', subject: 'edge' }])
      expect(callerKey(await orders.whoIs(await edge.assert(own)))).toBe(keyOf(own));
  });

  it.each([
    [{ issuer: 'https://other.example.com' }, /not in the signer's speaksFor/],
    [{ issuer: TENANTS }, /not in the signer's speaksFor/],
    [ofTenant('acme/../globex'), /not in the signer's speaksFor/],
    [{ issuer: 'edge', tenant: 'acme' }, /not in the signer's speaksFor/],
    [{ ...ofTenant('acme'), tenant: 'globex' }, /the caller's tenant is "globex"/],
  ])('cannot vouch for %j', async (origin, reason) => {
    const orders = await trusting();
    expect(await orders.judge(await edge.assert(origin))).toBe('401 invalid_token');
    expect(orders.lastReason()).toMatch(reason);
  });

  it("is judged by its own entry, not by that of its callers' issuer", async () => {
    const orders = await start('orders', [
      entry(LOGIN, { requireDpop: true }),
      entry('edge', { speaksFor: LOGIN, singleUse: true }),
    ]);
    const token = await edge.assert({ issuer: LOGIN });
    expect([await orders.judge(token), await orders.judge(token)]).toEqual([
      '200',
      '401 invalid_token',
    ]);
  });

  it('has one user revoked, and no namesake', async () => {
    const orders = await trusting();
    const origins = [ofTenant('acme'), ofTenant('globex'), { issuer: LOGIN }, { issuer: 'edge' }];
    const tokens = [];
    for (const origin of origins) tokens.push(await edge.assert(origin));
    const admitted = async () =>
      (await Promise.all(tokens.map(orders.judge))).map((s) => s === '200');
    await orders.revocations.revokeSubject('42', 'edge');
    expect(await admitted()).toEqual([true, true, true, false]);
    await orders.revocations.revokeSubject('42', origins[0].issuer);
    expect(await admitted()).toEqual([false, true, true, false]);
    await orders.revocations.revokeToken(tokens[1]);
    expect(await admitted()).toEqual([false, false, true, false]);
    await expect(orders.revocations.revokeSubject('42')).rejects.toThrow('must be named');
    await expect(orders.revocations.revokeSubject('42', 'typo')).rejects.toThrow('no issuer');
  });

  it("has its callers' tokens exchanged at their own tenant", async () => {
    const [realms, target] = [await startRealms('acme', 'globex'), await startTarget()];
    const orders = await startApp({
      issuers: entry('edge', { speaksFor: realms.template }),
      clients: { self: { issuer: realms.template, clientId: 'self', clientSecret: 'secret' } },
      targets: { target: { url: target.url, credential: 'exchange' } },
    });
    for (const tenant of ['acme', 'globex']) {
      const origin = { issuer: realms.issuerOf(tenant), tenant };
      expect(await outcome(orders.callAs(await edge.assert(origin)))).toBe('200');
      expect(target.lastCall.headers.authorization).toBe(`Bearer from-${tenant}`);
      expect(orders.events.findLast(({ type }) => type === 'token.acquired')).toMatchObject({
        issuer: origin.issuer,
        callerKey: keyOf(origin),
      });
    }
  });

  it('speaks only for its own tenant, if it is one', async () => {
    const realms = await startRealms('acme');
    const orders = await start('orders', [
      { issuer: realms.template, tenants: 'acme', audience: 'api', speaksFor: [TENANTS, LOGIN] },
    ]);
    const judge = ({ issuer, tenant }) =>
      orders.judge(realms.token('acme', { caller_iss: issuer, caller_tenant: tenant }));
    expect([
      await judge(ofTenant('acme')),
      await judge(ofTenant('globex')),
      await judge({ issuer: LOGIN, tenant: 'globex' }),
      await judge({ issuer: LOGIN }),
      await judge({ issuer: LOGIN, tenant: 'acme' }),
    ]).toEqual(['200', ...Array(3).fill('401 invalid_token'), '200']);
  });

  it.each([
    [[], /speaksFor/],
    ['*', /takes no \*/],
    ['{tenantid}', /anyone's issuer/],
    ['https://{tenantid}', /anyone's issuer/],
    ['https://id.example.com/{tenant}', /no placeholder but/],
    ['https://login.microsoftonline.com/common/v2.0', /GUID/],
  ])('does not start with %j', async (speaksFor, message) => {
    await expect(startApp({ issuers: entry('edge', { speaksFor }) })).rejects.toThrow(message);
  });
});

it.each([[{ speaksFor: [LOGIN, TENANTS] }], [{}]])(
  'revokes one caller and none of its namesakes, behind a signer with %j',
  async (more) => {
    const orders = await start('orders', [entry('edge', more)]);
    const origins = [
      { issuer: LOGIN, tenant: 'a' },
      ofTenant('acme'),
      { issuer: LOGIN, tenant: 'b' },
    ];
    const tokens = [];
    for (const origin of origins) tokens.push(await edge.assert(origin));
    for (const expected of [
      [false, true, true],
      [false, false, true],
    ]) {
      const next = expected.lastIndexOf(false);
      await orders.revocations.revokeSubject(await orders.whoIs(tokens[next]));
      const answers = await Promise.all(tokens.map(orders.judge));
      expect(answers.map((answer) => answer === '200')).toEqual(expected);
    }
  },
);

describe('a signer without speaksFor', () => {
  it("is its callers' issuer, and their keys differ at every later hop", async () => {
    const [orders, stock] = [
      await start('orders', [entry('edge')]),
      await start('stock', [entry('orders')]),
    ];
    const keys = [];
    for (const origin of [ofTenant('acme'), ofTenant('globex'), { issuer: 'edge' }]) {
      const token = await edge.assert(origin);
      const [second, third] = [
        await orders.whoIs(token),
        await stock.whoIs(await orders.passOn(token)),
      ];
      expect([second.issuer, second.tenant, third.issuer]).toEqual(['edge', undefined, 'orders']);
      keys.push(keyOf(origin), callerKey(second), callerKey(third));
    }
    // Only the signer's own user is the same at the second hop.
    expect(new Set(keys).size).toBe(keys.length - 1);
  });

  it('has a rate limit for each of two namesakes', async () => {
    const gateway = await startGateway({
      server: { rateLimit: { max: 1, window: '1h', by: 'caller' } },
      auth: {
        issuers: entry('edge'),
        targets: { t: { url: (await startTarget()).url, credential: 'none' } },
      },
      routes: { path: '/', target: 't' },
    });
    const ask = async (tenant) =>
      (await gateway.call('/', { token: await edge.assert(ofTenant(tenant)) })).status;
    expect([await ask('acme'), await ask('globex'), await ask('acme')]).toEqual([200, 200, 429]);
  });

  it('gets no trust from the service that passes its word on', async () => {
    const orders = await start('orders', [entry('edge')]);
    const token = await orders.passOn(await edge.assert({ issuer: LOGIN, tenant: 'acme' }));
    expect(decodeJwt(token)).toMatchObject({
      caller_iss: 'edge',
      caller_origins: [{ iss: LOGIN, tenant: 'acme' }],
    });
    const strict = await start('stock', [entry('orders', { speaksFor: LOGIN })]);
    expect(await strict.judge(token)).toBe('401 invalid_token');
    const wide = await start('stock', [entry('orders', { speaksFor: [LOGIN, 'edge'] })]);
    const caller = await wide.whoIs(token);
    expect([caller.issuer, caller.tenant]).toEqual(['edge', undefined]);
    expect(callerKey(caller)).not.toBe(keyOf({ issuer: LOGIN, tenant: 'acme' }));
  });

  it('gains nothing by writing the claims of an assertion, also where they are listed to be sent on', async () => {
    const [issuer, target] = [await startIssuer(), await startTarget()];
    const claims = ['caller_iss', 'caller_tenant', 'caller_origins'];
    const orders = await start('orders', [issuer.options], {
      targets: {
        target: { url: target.url, credential: { type: 'assertion', audience: 'api', claims } },
      },
    });
    const token = issuer.user('42', { caller_iss: LOGIN, caller_tenant: 'acme' });
    const caller = await orders.whoIs(token);
    expect([caller.issuer, caller.tenant]).toEqual([issuer.url, undefined]);
    await orders.callAs(token);
    const sent = decodeJwt(target.lastCall.headers.authorization.slice('Bearer '.length));
    expect([sent.caller_iss, sent.caller_tenant]).toEqual([issuer.url, undefined]);
  });

  it('keeps its callers apart whatever enrich does to their claims', async () => {
    const enrich = () => ({ claims: { caller_iss: LOGIN, caller_tenant: undefined } });
    const [plain, enriching] = [
      await start('orders', [entry('edge')]),
      await start('orders', [entry('edge')], { enrich }),
    ];
    const own = await new SignJWT({ iss: 'edge', aud: 'api', sub: '42' })
      .setProtectedHeader({ alg: 'HS256' })
      .setExpirationTime('5m')
      .sign(Buffer.from(signer('edge').secret));
    for (const token of [own, await edge.assert(ofTenant('acme'))])
      expect(callerKey(await enriching.whoIs(token))).toBe(callerKey(await plain.whoIs(token)));
  });
});

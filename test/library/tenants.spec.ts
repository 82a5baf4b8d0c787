import { AuthHealth, Revocations } from '@baton/auth';
import { parseAuthOptions } from '@baton/auth/private/config';
import { AuthRuntime } from '@baton/auth/private/server';
import { advance } from '../support/clock.js';
import { json, outcome, startTarget, times } from '../support/http.js';
import { SIGNING } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';
import { baton, configFile } from '../support/processes.js';
import { startRealms } from '../support/realms.js';

const REFUSED = '401 invalid_token';

async function start(entry = {}, auth = () => ({})) {
  const realms = await startRealms('acme', 'globex', 'other');
  const issuers = {
    issuer: realms.template,
    audience: 'api',
    tenants: ['acme', 'globex'],
    ...entry,
  };
  return { realms, app: await startApp({ issuers, ...auth(realms) }) };
}

describe('an issuer with tenants', () => {
  it("is ready with nothing fetched, and names each caller's tenant", async () => {
    const { realms, app } = await start({}, () => ({ resourceMetadata: true }));
    expect([app.nest.get(AuthHealth).ready, realms.requests]).toEqual([true, []]);
    for (const tenant of ['acme', 'globex']) {
      const { body } = await app.call('/whoami', { token: realms.token(tenant) });
      expect(body).toMatchObject({ tenant, issuer: realms.issuerOf(tenant), subject: 'alice' });
    }
    const { body } = await app.call('/.well-known/oauth-protected-resource');
    expect(body.authorization_servers).toBeUndefined();
  });

  it('fetches nothing for a tenant that is not admitted', async () => {
    const { realms, app } = await start();
    expect(await app.judge(realms.token('other'))).toBe(REFUSED);
    expect(app.lastReason()).toMatch(/"other" is not in the issuer's tenants/);
    expect(realms.requests).toEqual([]);
  });

  it('takes no id that could change a URL, even if every tenant is admitted', async () => {
    const { realms, app } = await start({ tenants: () => true });
    const ids = [
      '',
      '.',
      '..',
      'a/../acme',
      'acme/',
      'a?b',
      'a#b',
      'a@b',
      '%2e',
      'a\\b',
      'a\n',
      '$&',
      '{tenantid}',
      'a'.repeat(129),
    ];
    for (const id of ids)
      expect([id, await app.judge(realms.token(id, {}, 'acme'))]).toEqual([id, REFUSED]);
    expect(realms.requests).toEqual([]);
  });

  it("never counts one tenant's key or outage for another", async () => {
    const { realms, app } = await start();
    realms.faults.set('globex', (response) => json(response, 429, {}, { 'retry-after': '60' }));
    expect(await app.judge(realms.token('globex'))).toBe('503 issuer_unavailable');
    expect(await app.judge(realms.token('acme'))).toBe('200');
    expect(app.nest.get(AuthHealth).ready).toBe(true);
    expect(app.events).toContainEqual(
      expect.objectContaining({ type: 'keys.failed', issuer: realms.template, tenant: 'globex' }),
    );
    realms.faults.clear();
    advance(61);
    expect(await app.judge(realms.token('globex'))).toBe('200');
    expect(await app.judge(realms.token('globex', {}, 'acme'))).toBe(REFUSED);
  });

  it("drops a tenant's withdrawn key, for a cached token too", async () => {
    const { realms, app } = await start({ keys: { maxAge: '1m' } });
    const token = realms.token('acme');
    for (let count = 0; count < 3; count++) expect(await app.judge(token)).toBe('200');
    realms.signers.get('acme').rotateKey({ withdraw: true });
    advance(61);
    expect([await app.judge(token), await app.judge(realms.token('acme'))]).toEqual([
      REFUSED,
      '200',
    ]);
  });

  it("demands that Entra's tid is the issuer's tenant", async () => {
    const { realms, app } = await start({ profile: 'entra' });
    const withTid = (tid) => app.judge(realms.token('acme', { scp: 'read', tid }));
    expect([await withTid('acme'), await withTid('globex'), await withTid(undefined)]).toEqual([
      '200',
      REFUSED,
      REFUSED,
    ]);
  });

  it('takes a new tenant and drops an old one with no restart, and asks its function seldom', async () => {
    const admitted = new Set();
    let asked = 0;
    const { realms, app } = await start({ tenants: async (id) => (asked++, admitted.has(id)) });
    const token = realms.token('other');
    const answers = async () => [...new Set(await times(10, () => app.judge(token)))];
    expect(await answers()).toEqual([REFUSED]);
    admitted.add('other');
    advance(6);
    expect(await answers()).toEqual(['200']);
    admitted.clear();
    advance(31);
    expect([await answers(), asked]).toEqual([[REFUSED], 3]);
  });

  it.each([
    ['throws', () => Promise.reject(new Error('no database'))],
    ['hangs', () => new Promise(() => undefined)],
    ['returns rows', () => []],
  ])('answers 503 and says why when its function %s', async (_, tenants) => {
    const { realms, app } = await start({ tenants }, () => ({ http: { timeout: '50ms' } }));
    expect(await app.judge(realms.token('acme'))).toBe('503 issuer_unavailable');
    expect([app.lastReason(), realms.requests]).toEqual([
      expect.stringMatching(/tenants function failed/),
      [],
    ]);
  });

  it('bounds the fetches for made-up tenants that a function admits, and serves those in use', async () => {
    const { realms, app } = await start({ tenants: () => true });
    expect(await app.judge(realms.token('acme'))).toBe('200');
    const { verifier } = app.nest.get(AuthRuntime);
    const started = Date.now();
    for (let round = 0; round < 22; round++) {
      // Time stands still, however slow the machine is.
      advance((started - Date.now()) / 1000);
      const tokens = await times(50, (index) => realms.token(`t${round}-${index}`, {}, 'other'));
      await Promise.allSettled(tokens.map(async (token) => verifier.verify(token)));
    }
    const asked = new Set(
      realms.requests.map(({ realm }) => realm).filter((id) => /^t\d/.test(id)),
    );
    expect([asked.size, await app.judge(realms.token('acme'))]).toEqual([1024, '200']);
    advance(31);
    expect(await app.judge(realms.token('globex'))).toBe('200');
  }, 60_000);

  it('revokes a subject or a token at one tenant alone', async () => {
    const { realms, app } = await start();
    const revocations = app.nest.get(Revocations);
    const both = (claims?) =>
      Promise.all(['acme', 'globex'].map((id) => app.judge(realms.token(id, claims))));
    await revocations.revokeToken(realms.token('globex', { jti: 'same' }));
    expect(await both({ jti: 'same' })).toEqual(['200', REFUSED]);
    await revocations.revokeSubject('alice', realms.issuerOf('acme'));
    expect(await both({ iat: 1 })).toEqual([REFUSED, '200']);
    for (const issuer of [undefined, realms.template, realms.issuerOf('other')])
      await expect(revocations.revokeSubject('alice', issuer)).rejects.toThrow(TypeError);
  });
});

describe('a call for the caller of a tenant', () => {
  async function startCalling(credential, clientAt, more = {}) {
    const target = await startTarget();
    const started = await start({}, (realms) => ({
      clients: { self: { ...clientAt(realms), clientId: 'self', clientSecret: 'secret' } },
      targets: { target: { url: target.url, credential } },
      ...more,
    }));
    return { ...started, target };
  }
  const byIssuer = ({ template }) => ({ issuer: template });

  it.each([
    ['exchange', byIssuer],
    ['jwt-bearer', byIssuer],
    ['on-behalf-of', ({ template }) => ({ tokenUrl: `${template}/token` })],
  ])("sends %s to the caller's own tenant, whatever befalls another", async (type, clientAt) => {
    const { realms, app, target } = await startCalling(type, clientAt, { signing: SIGNING });
    for (const id of ['acme', 'globex']) {
      await app.callAs(realms.token(id));
      expect(target.lastCall.headers.authorization).toBe(`Bearer from-${id}`);
    }
    realms.faults.set('acme', (response) => json(response, 500, {}));
    for (let count = 0; count < 8; count++)
      expect(await outcome(app.callAs(realms.token('acme')))).toBe('503 issuer_unavailable');
    expect(await outcome(app.callAs(realms.token('globex')))).toBe('200');
  });

  it("never shows a token to another tenant's token endpoint", async () => {
    const { realms, app } = await startCalling('exchange', ({ issuerOf }) => ({
      issuer: issuerOf('acme'),
    }));
    expect(await outcome(app.callAs(realms.token('globex')))).toBe('502 credential_rejected');
    expect(realms.requests.filter(({ realm }) => realm === 'acme')).toEqual([]);
    expect(await outcome(app.callAs(realms.token('acme')))).toBe('200');
  });

  it('has no tenant to ask inside runAsService', async () => {
    const { realms, app } = await startCalling('exchange', byIssuer);
    await expect(app.context.runAsService(() => app.job())).rejects.toMatchObject({
      code: 'no_caller',
    });
    expect(realms.requests).toEqual([]);
  });

  it('names the tenant in an assertion', async () => {
    const signing = { issuer: 'gateway', secret: 'x'.repeat(32) };
    const { realms, app, target } = await startCalling('assertion', byIssuer, { signing });
    await app.callAs(realms.token('acme'));
    const claims = Buffer.from(target.lastCall.headers.authorization.split('.')[1], 'base64url');
    expect(JSON.parse(claims)).toMatchObject({
      caller_tenant: 'acme',
      caller_iss: realms.issuerOf('acme'),
    });
  });
});

describe('a config with tenants', () => {
  const issuer = 'https://id.example.test/{tenantid}';
  const entry = { issuer, audience: 'api', tenants: 'acme' };
  const clients = { self: { issuer, clientId: 'self', clientSecret: 'secret' } };
  const withEntry = (changes) => ({ issuers: { ...entry, ...changes } });
  const calling = (credential) => ({
    clients,
    targets: { t: { url: 'https://t.example.test', credential } },
  });

  it.each([
    [/tenants.*is required/, withEntry({ tenants: undefined })],
    [/tenants.*needs \{tenantid\}/, withEntry({ issuer: 'https://id.example.test' })],
    [/tenants.*a tenant's id/, withEntry({ tenants: ['a/b'] })],
    [/jwksUrl.*must have \{tenantid\}/, withEntry({ jwksUrl: 'https://id.example.test/keys' })],
    [/secret.*count for all/, withEntry({ secret: 'x'.repeat(32) })],
    [/requireIss/, withEntry({ requireIss: false })],
    [/introspection.*with tenants/, { ...withEntry({ introspection: {} }), clients }],
    [/issuer.*only before a domain/, withEntry({ issuer: 'https://id.{tenantid}' })],
    [/credential.*only for exchange/, calling('service')],
    [/credential.*only for exchange/, calling('auto')],
    [/session.client.*only for exchange/, { clients, session: {} }],
    [/clients.self.*no entry/, { issuers: [], clients }],
    [
      /tokenUrl.*must have/,
      { clients: { self: { ...clients.self, tokenUrl: 'https://id.example.test/token' } } },
    ],
  ])('stops the start with %s', (message, auth) => {
    expect(() => parseAuthOptions({ issuers: entry, ...auth })).toThrow(message);
  });

  it('is tried by doctor at its listed tenants', async () => {
    const realms = await startRealms('acme');
    const auth = {
      issuers: { ...entry, issuer: realms.template, tenants: ['acme', 'gone'] },
      clients: { self: { ...clients.self, issuer: realms.template } },
    };
    const { output } = await baton([
      'doctor',
      '--config',
      configFile({ auth, routes: [] }),
      '--token',
      realms.token('acme'),
    ]);
    expect(output).toMatch(
      /ok +keys of .*acme.*FAIL +discovery of .*gone.*ok +client self.*ok +token/s,
    );
  });
});

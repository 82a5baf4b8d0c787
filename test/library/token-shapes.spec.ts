import { Roles } from '@baton/auth';
import { parseAuthOptions } from '@baton/auth/private/config';
import { Controller, Get } from '@nestjs/common';
import { advance } from '../support/clock.js';
import { example } from '../support/docs.js';
import { startIssuer } from '../support/http.js';
import { startApp } from '../support/nest-app.js';

const REFUSED = '401 invalid_token';

@Controller()
class AdminController {
  @Roles('admin')
  @Get('admin')
  admin() {
    return {};
  }
}

async function start(options = {}) {
  const issuer = await startIssuer();
  const app = await startApp(
    { issuers: { ...issuer.options, ...options }, clients: { self: issuer.client('self') } },
    { controllers: [AdminController] },
  );
  return {
    issuer,
    app,
    judge: (claims, header?) => app.judge(issuer.token({ sub: 'alice', ...claims }, header)),
    caller: async (claims) =>
      (await app.call('/whoami', { token: issuer.token({ sub: 'alice', ...claims }) })).body,
    reports: () => app.events.filter(({ type }) => type === 'claim.unreadable'),
  };
}

describe('idTokens', () => {
  it.each([
    ['standard', { nonce: 'n' }, {}],
    ['standard', { at_hash: 'h' }, {}],
    ['standard', {}, { typ: 'id_token+jwt' }],
    ['keycloak', { typ: 'ID', sid: 's' }, {}],
    ['entra', { name: 'Alice' }, {}],
    ['entra', { nonce: 'n', azp: 'web' }, {}],
    ['auth0', {}, {}],
    ['okta', {}, {}],
    ['cognito', { token_use: 'id' }, {}],
  ])(
    "is named when it is missing, and makes an ID token a user's: %s %j %j",
    async (profile, claims, header) => {
      const strict = await start({ profile });
      expect(await strict.judge(claims, header)).toBe(REFUSED);
      expect(strict.app.lastReason()).toContain('idTokens: true');
      const { app, issuer } = await start({ profile, idTokens: true });
      const token = issuer.token({ sub: 'alice', ...claims }, header);
      expect((await app.call('/whoami', { token })).body.kind).toBe('user');
    },
  );

  it.each([
    ['standard', { typ: 'Refresh' }, {}],
    ['standard', { token_use: 'id', typ: 'Offline' }, {}],
    ['standard', { events: {} }, {}],
    ['standard', {}, { typ: 'logout+jwt' }],
    ['keycloak', { typ: 'Serialized-ID' }, {}],
    ['cognito', { token_use: 'other' }, {}],
  ])('admits no other kind of token: %s %j %j', async (profile, claims, header) => {
    const { judge, app } = await start({ profile, idTokens: true });
    expect(await judge({ nonce: 'n', ...claims }, header)).toBe(REFUSED);
    expect(app.lastReason()).not.toContain('idTokens');
  });
});

describe('audience: false', () => {
  const options = { audience: false, clientIds: 'test-client' };

  it.each([[undefined], [null], [''], [[]]])(
    'takes the aud %j, in a JWT and by introspection',
    async (aud) => {
      const strict = await start({ introspection: {} });
      const loose = await start({ ...options, introspection: {} });
      for (const kind of ['user', 'opaque']) {
        expect(await strict.app.judge(strict.issuer[kind]('alice', { aud }))).toBe(REFUSED);
        expect(strict.app.lastReason()).toContain('audience: false');
        expect(await loose.app.judge(loose.issuer[kind]('alice', { aud }))).toBe('200');
      }
    },
  );

  it('alone lets azp stand for the client', async () => {
    expect(await (await start(options)).judge({ aud: undefined, azp: 'test-client' })).toBe('200');
    expect(await (await start({ clientIds: 'web' })).judge({ azp: 'web' })).toBe(REFUSED);
  });
});

describe('a token with no sub', () => {
  const own = { sub: undefined, client_id: 'm2m' };

  it("is its client's own", async () => {
    const { caller } = await start();
    expect(await caller(own)).toMatchObject({ kind: 'service', subject: 'm2m', clientId: 'm2m' });
  });

  it.each([
    [{}, { sid: 's' }],
    [{}, { email: 'a@example.test' }],
    [{}, { user_id: 7 }],
    [{}, { id: 7 }],
    [{}, { _id: 'a1' }],
    [{}, { sub: { id: 1 } }],
    [{}, { sub: 2 ** 60 }],
    [{ claims: { subject: 'account' } }, {}],
    [{ profile: 'keycloak' }, { typ: 'Bearer', azp: 'web', client_id: undefined }],
  ])("is refused if it may be a user's: %j %j", async (options, claims) => {
    const { judge, app } = await start(options);
    expect(await judge({ ...own, ...claims })).toBe(REFUSED);
    expect(app.lastReason()).toContain('claims.subject');
  });
});

describe('requireClaims', () => {
  it('admits only tokens in which every claim has an allowed value', async () => {
    const [{ requireClaims }] = example('providers', 'Required claims').issuers;
    const { judge, app } = await start({ requireClaims });
    expect(await judge({ org: { id: 'acme' }, email_verified: true })).toBe('200');
    expect(await judge({ org: { id: ['x', 'globex'] }, email_verified: 'true' })).toBe('200');
    for (const id of [undefined, null, 'ACME', 'acme2', [], [['acme']], { acme: true }])
      expect(await judge({ org: { id }, email_verified: true })).toBe(REFUSED);
    expect(await judge({ org: { id: 'acme' }, email_verified: false })).toBe(REFUSED);
    expect(app.lastReason()).toMatch(/requireClaims.*email_verified/);
  });

  it('holds for an introspection answer', async () => {
    const { issuer, app } = await start({ requireClaims: { org: 7 }, introspection: {} });
    expect(await app.judge(issuer.opaque('alice', { org: 7 }))).toBe('200');
    expect(await app.judge(issuer.opaque('alice', { org: 8 }))).toBe(REFUSED);
  });

  it.each([{}, { org: [] }, { org: '' }, { org: null }, { org: { id: 1 } }])(
    'stops the start as %j',
    (requireClaims) => {
      const issuers = { issuer: 'https://id.example.test', audience: 'api', requireClaims };
      expect(() => parseAuthOptions({ issuers })).toThrow('requireClaims');
    },
  );
});

describe('a mapped claim', () => {
  it.each([
    [{ a: { 1: 'org' }, b: true, c: false, d: null }, ['a', 'b']],
    [
      [{ a: { 1: 'org' } }, 'b'],
      ['a', 'b'],
    ],
    [null, []],
    [{}, []],
  ])('gives the roles in %j', async (roles, expected) => {
    const { caller, reports } = await start();
    expect((await caller({ roles })).roles).toEqual(expected);
    expect(reports()).toEqual([]);
  });

  it.each([
    ['roles', { roles: { name: 'secret', admin: true } }],
    ['roles', { roles: { shop: ['secret'] } }],
    ['roles', { roles: [{ value: 'secret', primary: true }] }],
    ['roles', { roles: [7.5] }],
    ['roles', { roles: 2 ** 60 }],
    ['roles', { _claim_names: { roles: 'src1' } }],
    ['team.roles', { team: [{ roles: ['secret'] }] }],
    ['scope', { scope: { secret: true } }],
    ['permissions', { permissions: 7 }],
    ['client_id', { client_id: ['secret'] }],
  ])('is reported without its value if it cannot be read: %s in %j', async (claim, claims) => {
    const { caller, reports } = await start({ claims: { roles: ['roles', 'team.roles'] } });
    expect(await caller(claims)).toMatchObject({ subject: 'alice', roles: [], scopes: [] });
    expect(reports()).toEqual([expect.objectContaining({ claim })]);
    expect(reports()[0].reason).not.toContain('secret');
  });

  it('is reported once an hour, and what can be read of it counts', async () => {
    const { caller, reports } = await start();
    for (const pause of [0, 0, 3601]) {
      advance(pause);
      expect((await caller({ roles: ['a', true] })).roles).toEqual(['a']);
    }
    expect(reports()).toHaveLength(2);
  });
});

it.each(['1700000000', null, true, {}])('refuses the iat %j', async (iat) => {
  expect(await (await start()).judge({ iat })).toBe(REFUSED);
});

it('challenges a bearer token that lacks a role', async () => {
  const { app, issuer } = await start();
  const { body, headers } = await app.call('/admin', { token: issuer.user('alice') });
  expect(body).toMatchObject({ status: 403, code: 'forbidden' });
  expect(headers['www-authenticate']).toMatch(/^Bearer realm="api", error="insufficient_scope"/);
});

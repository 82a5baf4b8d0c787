import { AuthError } from '@baton/auth';
import { example } from '../support/docs.js';
import { outcome, startIssuer } from '../support/http.js';
import { startApp } from '../support/nest-app.js';

/** The issuers of an example, with keys that the test holds. */
async function start(heading) {
  const source = await startIssuer();
  const { issuers } = example('providers', heading);
  const app = await startApp({
    issuers: issuers.map((one) => ({ ...one, jwksUrl: `${source.url}/jwks` })),
  });
  return async (claims) =>
    (
      await app.call('/whoami', {
        token: source.token({ iss: issuers[0].issuer, aud: issuers[0].audience, ...claims }),
      })
    ).body;
}

const REFUSED = { code: 'invalid_token' };
const V1 = { iss: 'https://sts.windows.net/TENANT/', aud: 'api://shop' };

// Claims that imitate each provider's tokens, and the callers that they stand for.
describe.each(
  Object.entries({
    Keycloak: [
      [
        {
          typ: 'Bearer',
          sub: 'u1',
          azp: 'web',
          aud: ['shop-api', 'account'],
          scope: 'openid a',
          realm_access: { roles: ['r'] },
          resource_access: { 'shop-api': { roles: ['own'] }, account: { roles: ['admin'] } },
        },
        {
          kind: 'user',
          subject: 'u1',
          clientId: 'web',
          scopes: ['openid', 'a'],
          roles: ['r', 'own'],
        },
      ],
      [
        { typ: 'Bearer', sub: 'u2', azp: 'batch', client_id: 'batch' },
        { kind: 'service', clientId: 'batch' },
      ],
      [{ typ: 'Bearer', sub: 'u2', azp: 'batch', clientId: 'batch' }, { kind: 'service' }],
      [{ typ: 'ID', sub: 'u1', azp: 'shop-api' }, REFUSED],
      [{ typ: 'Bearer', sub: 'u1', aud: 'account' }, REFUSED],
      // A lightweight token has no audience, and a user's has no subject either.
      [{ typ: 'Bearer', jti: 'trltcc:1', sub: 'u2', azp: 'batch', aud: undefined }, REFUSED],
      [{ typ: 'Bearer', jti: 'onltac:1', sid: 's', azp: 'web' }, REFUSED],
    ],
    'Entra ID': [
      [
        { sub: 'pairwise', oid: 'o1', azp: 'web', scp: 'a b', roles: ['r'] },
        { kind: 'user', subject: 'o1', clientId: 'web', scopes: ['a', 'b'], roles: ['r'] },
      ],
      [
        { ...V1, sub: 'o2', oid: 'o2', appid: 'batch', roles: ['r'] },
        { kind: 'service', clientId: 'batch', roles: ['r'] },
      ],
      [{ sub: 'o2', oid: 'o2', azp: 'batch', idtyp: 'app' }, { kind: 'service' }],
      [{ sub: 'pairwise', oid: 'o1', roles: ['r'] }, REFUSED],
      [{ iss: 'https://login.microsoftonline.com/OTHER/v2.0', oid: 'o1', scp: 'a' }, REFUSED],
      [{ sub: 'pairwise', oid: 'o1', azp: 'web', preferred_username: 'alice' }, REFUSED],
    ],
    Auth0: [
      [
        {
          sub: 'auth0|1',
          azp: 'web',
          gty: 'password',
          scope: 'a',
          permissions: ['p'],
          'https://example.com/roles': ['r'],
        },
        { kind: 'user', clientId: 'web', permissions: ['p'], roles: ['r'] },
      ],
      [
        { sub: 'batch@clients', client_id: 'batch' },
        { kind: 'service', clientId: 'batch' },
      ],
      [{ sub: 'auth0|1', name: 'alice' }, REFUSED],
      [{ iss: 'https://shop.eu.auth0.com', sub: 'auth0|1', azp: 'web' }, REFUSED],
    ],
    Okta: [
      [
        { sub: 'alice', uid: 'u1', cid: 'web', scp: ['a', 'b'], groups: ['Sales Team'] },
        { kind: 'user', clientId: 'web', scopes: ['a', 'b'], roles: ['Sales Team'] },
      ],
      [{ sub: 'batch', cid: 'batch', scp: ['a'] }, { kind: 'service' }],
      [{ sub: 'u1', amr: ['pwd'] }, REFUSED],
    ],
    Cognito: [
      [
        {
          token_use: 'access',
          sub: 'u1',
          username: 'alice',
          client_id: 'APP-CLIENT-ID',
          scope: 'shop/read',
          'cognito:groups': ['r'],
        },
        { kind: 'user', scopes: ['shop/read'], roles: ['r'] },
      ],
      [
        { token_use: 'access', sub: 'APP-CLIENT-ID', client_id: 'APP-CLIENT-ID' },
        { kind: 'service' },
      ],
      [{ token_use: 'access', sub: 'u1', username: 'alice', client_id: 'other' }, REFUSED],
      [{ token_use: 'id', sub: 'u1', client_id: 'APP-CLIENT-ID' }, REFUSED],
    ],
    'Other claims': [
      [
        {
          user: { id: 'u1', teams: 'clerk, night shift' },
          rights: 'a,b c',
          'https://example.com/claims': { roles: ['constructor'] },
        },
        {
          kind: 'user',
          subject: 'u1',
          scopes: ['a', 'b', 'c'],
          roles: ['clerk', 'night shift', 'constructor'],
          permissions: ['orders:approve'],
        },
      ],
      [
        { user: { id: 42 }, kind: 'machine' },
        { kind: 'service', subject: '42', permissions: [] },
      ],
      [{ sub: 'u1' }, REFUSED],
    ],
  }),
)('%s', (heading, cases) => {
  let callerOf;
  beforeAll(async () => void (callerOf = await start(heading)));

  it.each(cases)('reads %j as %j', async (claims, caller) => {
    expect(await callerOf(claims)).toMatchObject(caller);
  });
});

// The claims that each profile needs to accept a token.
describe.each(
  Object.entries({
    standard: {},
    keycloak: { typ: 'Bearer' },
    entra: { azp: 'web' },
    auth0: { azp: 'web' },
    okta: { cid: 'web' },
    cognito: { token_use: 'access' },
  }),
)('the %s profile', (profile, needed) => {
  let app, issuer;
  const tokenWith = (claims, header?) => issuer.token({ sub: 'a', ...needed, ...claims }, header);
  beforeAll(async () => {
    issuer = await startIssuer();
    app = await startApp({ issuers: { ...issuer.options, profile } });
  });

  it('reads actors from act', async () => {
    const token = tokenWith({ act: { sub: 'near', act: { client_id: 'far' } } });
    expect((await app.call('/whoami', { token })).body.actors).toEqual(['near', 'far']);
  });

  it.each([
    ['an ID token by its nonce', { nonce: 'n' }],
    ['an ID token by its hash', { at_hash: 'h' }],
    ['a refresh token by its typ', { typ: 'Refresh', token_use: undefined }],
    ['a refresh token by its token_use', { token_use: 'refresh' }],
    ['a logout token by its events', { events: {} }],
    ['a logout token by its header', {}, { typ: 'logout+jwt' }],
  ])('refuses %s', async (...[, claims, header]) => {
    expect(await app.judge(tokenWith(claims, header))).toBe('401 invalid_token');
  });

  it('refuses an iss that differs by a final slash', async () => {
    expect(await app.judge(tokenWith({ iss: `${issuer.url}/` }))).toBe('401 invalid_token');
  });
});

it('counts the Keycloak roles of roleClients in place of those of the audience', async () => {
  const issuer = await startIssuer();
  const app = await startApp({
    issuers: { ...issuer.options, profile: 'keycloak', roleClients: 'web' },
  });
  const resource_access = { web: { roles: ['listed'] }, api: { roles: ['admin'] } };
  const token = issuer.token({ typ: 'Bearer', sub: 'u1', resource_access });
  expect((await app.call('/whoami', { token })).body.roles).toEqual(['listed']);
});

it('lets a hook enrich or refuse a caller, anew for each request', async () => {
  const issuer = await startIssuer();
  const verdicts = [
    { roles: ['from-db'], claims: { tenant: 't' }, subject: 'ignored' },
    undefined,
    false,
    new AuthError('invalid_token'),
    new Error('db down'),
  ];
  const enrich = async () =>
    verdicts[0] instanceof Error ? Promise.reject(verdicts.shift()) : verdicts.shift();
  const app = await startApp({ issuers: issuer.options, enrich });
  const token = issuer.user('alice');
  expect((await app.call('/whoami', { token })).body).toMatchObject({
    subject: 'alice',
    roles: ['from-db'],
    claims: { tenant: 't', sub: 'alice' },
  });
  expect((await app.call('/whoami', { token })).body.roles).toEqual([]);
  expect([
    await app.judge(token),
    await app.judge(token),
    await outcome(app.call('/whoami', { token })),
  ]).toEqual(['403 forbidden', '401 invalid_token', '500']);
});

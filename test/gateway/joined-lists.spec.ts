import { loadServiceConfig } from '@baton/service';
import { gateway } from '../../apps/gateway/src/index.js';
import { outcome, startIssuer, startTarget } from '../support/http.js';
import { startGateway } from '../support/processes.js';

it("takes each audience and client of a variable's a,b, and warns of roles that are joined", async () => {
  const [issuer, target] = [await startIssuer(), await startTarget()];
  const program = await startGateway(
    {
      auth: {
        issuers: { issuer: issuer.url, audience: '${AUD}', clientIds: '${CLIENTS}' },
        targets: { main: { url: target.url, credential: 'none' } },
      },
      routes: [
        { path: '/', target: 'main', audience: '${AUD}' },
        { path: '/sales', target: 'main', roles: '${ROLES}' },
      ],
    },
    { AUD: 'api,other', CLIENTS: 'web, cli,', ROLES: 'Sales, North' },
  );
  const judge = (claims, path = '/') => {
    const token = issuer.user('alice', { aud: 'api', client_id: 'cli', ...claims });
    return outcome(program.call(path, { token }));
  };
  for (const aud of ['api', 'other', 'api,other']) expect(await judge({ aud })).toBe('200');
  for (const claims of [{ aud: 'third' }, { client_id: 'third' }, { client_id: '' }])
    expect(await judge(claims)).toBe('401 invalid_token');
  expect(await judge({ roles: ['Sales, North'] }, '/sales')).toBe('200');
  expect(await judge({ roles: ['Sales'] }, '/sales')).toBe('403 forbidden');
  expect(program.logs().filter(({ level }) => level === 40)[0].msg).toMatch(
    /^routes\[1\]\.roles: a comma does not separate/,
  );
});

function messagesFor({ issuer, route, credential, server }) {
  const config = {
    server,
    auth: {
      issuers: { issuer: 'https://idp.example', audience: 'api', ...issuer },
      clients: { own: { issuer: 'https://idp.example', clientId: 'a', clientSecret: 'b,c' } },
      targets: { main: { url: 'http://main', credential: { type: 'service', ...credential } } },
    },
    routes: { path: '/', target: 'main', ...route },
  };
  try {
    return loadServiceConfig(config, gateway).doubts.join('\n');
  } catch (error) {
    return error.message;
  }
}

it.each([
  ['scopes', { route: { scopes: 'a,b' } }],
  ['scopes', { route: { scopes: 'a, b' } }],
  ['permissions', { route: { permissions: 'a,b' } }],
  ['acr', { route: { acr: 'a,b' } }],
  ['methods', { route: { methods: 'GET,PUT' } }],
  ['authenticators', { route: { authenticators: 'bearer,basic' } }],
  ['requireClaims.hd', { issuer: { requireClaims: { hd: 'a,b' } } }],
  ['algorithms', { issuer: { algorithms: 'RS256,ES256' } }],
  ['speaksFor', { issuer: { speaksFor: 'https://a.example,https://b.example' } }],
  ['claims.roles', { issuer: { claims: { roles: 'a,b' } } }],
  ['credential.scope', { credential: { scope: 'a,b' } }],
  ['credential.audience', { credential: { audience: 'a,b' } }],
  ['trustProxy', { server: { trustProxy: '10.0.0.0/8,loopback' } }],
  ['origins', { server: { cors: { origins: 'https://a.example,https://b.example' } } }],
])('names the key %s if its items are joined by a comma', (key, parts) => {
  expect(messagesFor(parts)).toContain(`.${key}: `);
});

it.each([['CN=Admins,O=Shop'], [['a,b']]])('says nothing of the one role %j', (roles) => {
  expect(messagesFor({ route: { roles } })).toBe('');
});

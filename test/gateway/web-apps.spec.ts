import { createHash, randomUUID } from 'node:crypto';
import https from 'node:https';
import { loadServiceConfig, startForTest } from '@baton/service';
import { calculateJwkThumbprint, exportJWK, generateKeyPair, SignJWT } from 'jose';
import { gateway as definition } from '../../apps/gateway/src/index.js';
import { makeCertificates } from '../support/certificates.js';
import { stopped } from '../support/clean-up.js';
import { example } from '../support/docs.js';
import { call, json, outcome, serve, startTarget } from '../support/http.js';
import { logIn, startLoginIssuer } from '../support/login.js';

let issuer, target, token;
beforeAll(async () => {
  [issuer, target] = [await startLoginIssuer(), await startTarget()];
  token = issuer.user('alice');
});
beforeEach(() => target.reset());

const configOf = (routes, { server = {}, auth = {}, shop = {} } = {}) => ({
  server: { port: 0, ...server },
  auth: {
    issuers: issuer.options,
    clients: { web: issuer.client('web') },
    session: {},
    targets: { shop: { url: target.url, credential: 'none', ...shop } },
    ...auth,
  },
  routes: routes.map((route) => ({ target: 'shop', ...route })),
});

async function start(...args) {
  const { url } = await stopped(startForTest(definition, configOf(...args)));
  return Object.assign((path, options?) => call(url, path, { token, ...options }), { url });
}

const answerWith = (headers) =>
  target.intercept((_call, response) => response.writeHead(302, headers).end());

describe('a rewrite', () => {
  let ask;
  beforeAll(async () => {
    ask = await start(
      [
        { path: '/api/shop', rewrite: '/store' },
        { path: '/api', rewrite: '/' },
        { path: '/', rewrite: '/site' },
        { path: '/v1/orders', rewrite: '/orders' },
        { path: '/t/:team', rewrite: '/teams/:team/x' },
        { path: '/plain', rewrite: '/store', rewriteReplies: false },
      ],
      { server: { trustProxy: 'loopback' } },
    );
  });

  it.each([
    ['/api/shop/a', '/store/new?to=/store#x', '/api/shop/new?to=/store#x'],
    ['/api/shop/a', 'TARGET/store/new', '/api/shop/new'],
    ['/api/shop/a', 'https://public.test/store/new', 'https://public.test/api/shop/new'],
    ['/api/shop/a', '/store/caf\xc3\xa9', '/api/shop/caf%c3%a9'],
    ['/api/shop', 'store/new', '/api/shop/new'],
    ['/api/a', '/', '/api/'],
    ['/t/red', '/teams/red/x/1', '/t/red/1'],
    ['/a', '/site//other.test', '/other.test'],
    ['/a', '/site/\\other.test', '/other.test'],
    ['/api/shop/a', 'new'],
    ['/api/shop/a', '/storefront'],
    ['/api/shop/a', 'https://other.test/store'],
    ['/api/a', '/api/new'],
    ['/api/a', 'https://public.test/neighbour'],
    ['/plain', '/store/new'],
  ])('maps a redirect from %s to %s back', async (...[path, location, expected = location]) => {
    answerWith({ location: location.replace('TARGET', target.url) });
    expect((await ask(path, { headers: { host: 'public.test' } })).headers.location).toBe(expected);
  });

  it.each([
    ['/api/shop', 'a=1; path=/store/cart; HttpOnly', 'a=1; path=/api/shop/cart; HttpOnly'],
    ['/api/shop', 'a=1; Domain=127.0.0.1; Path=/', 'a=1; Path=/'],
    ['/api', 'a=1; Path=/', 'a=1; Path=/api'],
    ['/api', 'path=/; Path=/api; Domain=.public.test'],
    ['/api', '__Host-a=1; Path=/; Secure'],
  ])('maps a cookie from %s back: %s', async (...[path, cookie, expected = cookie]) => {
    answerWith({ 'set-cookie': cookie });
    const { headers } = await ask(path, { headers: { host: 'www.public.test' } });
    expect(headers['set-cookie']).toEqual([expected]);
  });

  it('tells the target a prefix only if that gives the public path', async () => {
    for (const path of ['/api/a', '/v1/orders', '/api/shop']) await ask(path);
    const prefixes = target.calls.map(({ headers }) => headers['x-forwarded-prefix']);
    expect(prefixes).toEqual(['/api', '/v1', undefined]);
  });

  it("adds a trusted proxy's prefix, and no other's", async () => {
    const headers = { 'x-forwarded-prefix': '/edge/' };
    answerWith({ location: '/new', refresh: '0; url=/new' });
    expect((await ask('/api', { headers })).headers).toMatchObject({
      location: '/edge/api/new',
      refresh: '0; url=/edge/api/new',
    });
    expect(target.lastCall.headers['x-forwarded-prefix']).toBe('/edge/api');
    const { location } = (await ask('/auth/login', { headers })).headers;
    expect(new URL(location).searchParams.get('redirect_uri')).toBe(
      `${ask.url}/edge/auth/callback`,
    );
    const other = await start([{ path: '/api', rewrite: '/' }], {
      server: { trustProxy: '10.0.0.0/8' },
    });
    expect((await other('/api', { headers })).headers.location).toBe('/api/new');
  });

  it.each(['//other.test', '/a; Domain=b', '/a/..', 'a'])(
    'refuses the prefix %s',
    async (prefix) => {
      expect((await ask('/api', { headers: { 'x-forwarded-prefix': prefix } })).status).toBe(400);
    },
  );
});

describe('under the path of publicUrl', () => {
  const auth = { publicUrl: 'https://public.test/app1' };

  it.each(['/app1', ''])('everything works for requests that arrive at "%s"', async (kept) => {
    const ask = await start([{ path: '/api', rewrite: '/' }], { auth });
    expect((await ask(`${kept}/health/live`)).status).toBe(200);
    expect((await ask(`${kept}/auth/login`)).status).toBe(302);

    const { privateKey, publicKey } = await generateKeyPair('ES256');
    const jwk = await exportJWK(publicKey);
    const bound = issuer.user('alice', { cnf: { jkt: await calculateJwkThumbprint(jwk) } });
    const ath = createHash('sha256').update(bound).digest('base64url');
    const dpop = await new SignJWT({
      htm: 'GET',
      htu: `${auth.publicUrl}/api/a`,
      ath,
      jti: randomUUID(),
    })
      .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk })
      .setIssuedAt()
      .sign(privateKey);
    answerWith({ location: '/b' });
    const { headers } = await ask(`${kept}/api/a`, {
      headers: { authorization: `DPoP ${bound}`, dpop },
    });
    expect(headers.location).toBe('/app1/api/b');
    expect(target.lastCall).toMatchObject({
      url: '/a',
      headers: { 'x-forwarded-prefix': '/app1/api' },
    });
  });

  it('logins are rate limited', async () => {
    const ask = await start([], { auth, server: { rateLimit: { max: 1, window: '1h' } } });
    await ask('/app1/auth/login');
    expect((await ask('/app1/auth/login')).status).toBe(429);
  });

  it('routes that are written with that path keep their rules', async () => {
    const ask = await start([{ path: '/' }, { path: '/app1/admin', roles: 'admin' }], { auth });
    expect((await ask('/app1/admin')).status).toBe(403);
  });
});

describe("the manual's routes by host, exact path and parameter", () => {
  let ask;
  beforeAll(async () => {
    const { routes } = example('proxying', 'Hosts, exact paths and parameters');
    ask = await start([
      ...routes,
      { path: '/users/me', rewrite: '/me' },
      { path: '/users/:id' },
      { path: '/users/:id/keys', roles: 'admin' },
      { path: '/admin/status', exact: true },
    ]);
  });

  it.each([
    ['a.test', '/teams/R%20d/files/1?x', '/files/R%20d/1?x'],
    ['a.test', '/teams/$&/files', '/files/$&'],
    ['a.test', '/teams/a%2Fb/files', 400],
    ['a.test', '/users/me', '/me'],
    ['a.test', '/users/you', '/users/you'],
    ['a.test', '/users/ME', 400],
    ['a.test', '/users/me/keys', 403],
    ['a.test', '/admin/status', '/admin/status'],
    ['a.test', '/admin/status/', 403],
    ['a.test', '/admin/status/x', 403],
    ['Admin.Example.com.:8443', '/x', 403],
    ['admin.example.com/', '/x', 400],
  ])('give %s %s %s', async (host, path, expected) => {
    const { status } = await ask(path, { headers: { host } });
    expect(target.lastCall?.url ?? status).toBe(expected);
  });
});

it('sends a page load to the login, and nothing else', async () => {
  const ask = await start([
    { path: '/app', login: true },
    { path: '/bank', login: true, acr: 'mfa' },
    { path: '/api' },
  ]);
  const load = (path, headers = {}, method = 'GET') =>
    call(ask.url, path, { method, headers: { accept: 'text/html', ...headers } });
  const asked = async (path) =>
    Object.fromEntries(new URL((await load(path)).headers.location).searchParams);
  expect(await asked('/bank?a=1&prompt=x')).toEqual({
    returnTo: `${ask.url}/bank?a=1&prompt=x`,
    acr_values: 'mfa',
  });
  expect(await asked(`/app?${'a'.repeat(2000)}`)).toEqual({ returnTo: `${ask.url}/app` });
  expect((await load('/app', { cookie: 'baton_session=over' })).status).toBe(302);
  for (const answer of [
    load('/api'),
    load('/app', {}, 'POST'),
    load('/app', { accept: '*/*' }),
    load('/app', { 'sec-fetch-mode': 'cors' }),
    load('/app', { authorization: 'Bearer bad' }),
    load('/bank', (await logIn(issuer, [ask.url])).headers),
  ])
    expect((await answer).status).toBe(401);
});

it.each([
  ['127.0.0.1', 'server', '200'],
  ['localhost', 'server', '200'],
  ['127.0.0.1', 'client', '502 target_unreachable'],
])(
  "preserves Host, and checks the certificate against %s: the %s's",
  async (name, whose, expected) => {
    const certificates = makeCertificates();
    const server = https.createServer(certificates[whose], ({ headers }, response) =>
      json(response, headers.host === 'client:81' ? 200 : 421, {}),
    );
    const url = (await serve(server, 'https')).replace('127.0.0.1', name);
    const shop = { url, preserveHost: true, tls: { ca: certificates.ca } };
    const ask = await start([{ path: '/' }], { shop });
    expect(await outcome(ask('/', { headers: { host: 'client:81' } }))).toBe(expected);
  },
);

it('matches a wildcard origin by whole labels only', async () => {
  const origins = 'https://*.example.test';
  const ask = await start([{ path: '/' }], {
    server: { cors: { origins } },
    auth: { trustedOrigins: origins },
  });
  const session = (await logIn(issuer, [ask.url])).headers;
  const write = async (origin) => {
    const { status, headers } = await call(ask.url, '/', {
      body: '',
      headers: { ...session, origin },
    });
    return [origin, status, headers['access-control-allow-origin']];
  };
  const good = 'https://a.example.test';
  expect(await write(good)).toEqual([good, 200, good]);
  for (const origin of [
    'https://example.test',
    'https://aexample.test',
    'https://a.examplextest',
    'https://a.b.example.test',
    'https://a.example.test.other.test',
    'https://a.example.test:8443',
    'http://a.example.test',
  ])
    expect(await write(origin)).toEqual([origin, 403, undefined]);
});

it.each([
  [{}, { server: { cors: { origins: 'https://a.test/app' } } }, 'an origin with no path'],
  [{}, { server: { cors: { origins: 'https://app-*.a.test' } } }, 'a whole label'],
  [{}, { auth: { trustedOrigins: 'https://*.com' } }, 'a whole label'],
  [{}, { auth: { publicUrl: 'https://*.a.test' } }, 'one plain address'],
  [{}, { shop: { forwardCookies: 'app_*' } }, 'the whole name of one cookie'],
  [{}, { shop: { renewOn: { redirectTo: '/login?a' } } }, 'with no query'],
  [{}, { server: { port: 3000, checkPort: 3000 } }, 'a port of its own'],
  [{ host: 'a.test:80' }, {}, 'one host name'],
  [{ host: '*.a.test' }, {}, 'one host name'],
  [{ path: '/a/{id}' }, {}, 'written :name'],
  [{ path: '/:a/:a' }, {}, 'a parameter twice'],
  [{ path: '/other/:b' }, {}, 'the same path and method'],
  [{ rewrite: '/:id' }, {}, 'a parameter that the path does not have'],
  [{ methods: 'CONNECT' }, {}, 'names no path'],
  [{ login: true }, { auth: { session: undefined } }, 'needs auth.session'],
  [{ login: true, public: true }, {}, 'does nothing on a public route'],
  [{ login: true, authenticators: 'bearer' }, {}, 'needs session among'],
  [{ login: true, host: 'b.test' }, { auth: { publicUrl: 'https://a.test' } }, 'needs the host of'],
])('does not start with what can never match: %j %j', (route, more, message) => {
  const config = configOf([{ path: '/other/:a' }, { path: '/a', ...route }], more);
  expect(() => loadServiceConfig(config, definition)).toThrow(message);
});

import { outcome, startTarget } from '../support/http.js';
import { cookiesOf, startLoginIssuer } from '../support/login.js';
import { startApp } from '../support/nest-app.js';
import { startGateway } from '../support/processes.js';

const SITE = 'https://login.example.test';
let issuer, gateway, target, auth;

beforeAll(async () => {
  [issuer, target] = [await startLoginIssuer(), await startTarget()];
  auth = {
    publicUrl: SITE,
    issuers: issuer.options,
    clients: { web: issuer.client('web') },
    session: { cookieDomain: '.Example.test' },
    targets: { app: { url: target.url, credential: 'relay' } },
  };
  const routes = [
    { path: '/', target: 'app', login: true },
    { path: '/', host: 'wiki.example.test', target: 'app', login: true },
    { path: '/other', target: 'app', login: true, audience: 'other' },
  ];
  gateway = await startGateway({ auth, routes });
});

function visit(address, { headers, ...options } = {}) {
  const { host, pathname, search } = new URL(address, SITE);
  return gateway.call(pathname + search, {
    ...options,
    headers: { host, accept: 'text/html', ...headers },
  });
}

async function logInAt(address) {
  const begun = await visit((await visit(address)).headers.location);
  const headers = { cookie: cookiesOf(begun) };
  return { begun, finished: await visit(issuer.authorize(begun.headers.location), { headers }) };
}

describe('a session with a cookieDomain', () => {
  it('comes back to the host that asked, and serves the others', async () => {
    const { begun, finished } = await logInAt('https://wiki.example.test/a?b=1');
    expect(finished.headers.location).toBe('https://wiki.example.test/a?b=1');
    expect(begun.headers['set-cookie']).toEqual([expect.stringMatching(/^__Host-(?!.*Domain)/)]);
    expect(finished.headers['set-cookie'][0]).toMatch(
      /^__Secure-baton_session=.*Domain=example.test;.*Secure/,
    );
    const headers = { cookie: cookiesOf(finished) };
    expect(await outcome(visit('https://shop.example.test/', { headers }))).toBe('200');
    expect(target.lastCall.headers.cookie).toBeUndefined();
  });

  it("takes no write from a sibling's page, and ends for all hosts", async () => {
    const cookie = cookiesOf((await logInAt('https://shop.example.test/')).finished);
    const post = (address, site) =>
      visit(address, { method: 'POST', headers: { cookie, 'sec-fetch-site': site } });
    expect(await outcome(post('https://wiki.example.test/', 'same-site'))).toBe('403 forbidden');
    const { headers } = await post('https://shop.example.test/auth/logout', 'same-origin');
    expect(headers['set-cookie'][0]).toMatch(/^__Secure-baton_session=;.*Domain=example.test/);
    expect((await post('https://wiki.example.test/', 'same-origin')).status).toBe(401);
  });

  it.each([
    'https://example.test.evil.test/',
    'https://evilexample.test/',
    'https://evil.test/.example.test',
    'https://evil.test\\@shop.example.test/',
    'https://shop.example.test@evil.test/',
    'https://user@shop.example.test/',
    'http://shop.example.test/',
    'javascript://shop.example.test/%0aalert(1)',
    '//evil.test/',
  ])('never returns to %s', async (returnTo) => {
    const { status } = await visit(`/auth/login?${new URLSearchParams({ returnTo })}`);
    expect(status).toBe(400);
  });

  it('returns to its own host for a Host outside the domain', async () => {
    const { location } = (await visit('https://evil.test/a')).headers;
    expect(new URL(location).searchParams.get('returnTo')).toBe(`${SITE}/a`);
  });

  it('is not sent round to the login by a route that wants another audience', async () => {
    const headers = { cookie: cookiesOf((await logInAt('/')).finished) };
    expect(await outcome(visit('/other', { headers }))).toBe('401 invalid_token');
  });

  it.each([
    ['other.test', 'needs an auth.publicUrl in that domain'],
    ['test', 'must be a domain'],
    ['*.example.test', 'must be a domain'],
    ['https://example.test', 'must be a domain'],
    ['example.test/a', 'must be a domain'],
  ])('does not start with %s', async (cookieDomain, message) => {
    await expect(startApp({ ...auth, session: { cookieDomain } })).rejects.toThrow(message);
  });
});

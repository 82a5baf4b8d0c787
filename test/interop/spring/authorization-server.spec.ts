import { createHash, randomUUID } from 'node:crypto';
import { decodeJwt } from 'jose';
import { eventually } from '../../support/clock.js';
import { example } from '../../support/docs.js';
import { freePort, outcome } from '../../support/http.js';
import { simpleBrowser } from '../../support/login.js';
import { startApp } from '../../support/nest-app.js';
import { baton, configFile, startGateway } from '../../support/processes.js';
import { startAuthorizationServer } from './spring.js';

const [RECIPE] = example('providers', 'Spring Authorization Server').issuers;
const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const CALLBACK = 'http://127.0.0.1/auth/callback';

let server, trusted, api;

const client = (clientId) => ({
  issuer: server.url,
  clientId,
  clientSecret: `${clientId} +:%secret`,
});

async function post(path, clientId, form) {
  const pair = `${clientId}:${encodeURIComponent(client(clientId).clientSecret)}`;
  const { status, body, text } = await server.call(path, {
    body: new URLSearchParams(form).toString(),
    headers: { ...FORM, authorization: `Basic ${btoa(pair)}` },
  });
  if (status !== 200) throw new Error(`${path} answered ${status}: ${text}`);
  return body;
}

/** Goes from `address` to Spring's login form, fills it in, and follows the redirects. */
async function logIn(browser, address, username, stopAt?) {
  const { text } = await browser.visit(address);
  const [, _csrf] = /name="_csrf"[^>]* value="([^"]+)"/.exec(text);
  const body = new URLSearchParams({ username, password: username, _csrf }).toString();
  return browser.visit(`${server.url}/login`, { body, headers: FORM, stopAt });
}

/** What the token endpoint needs to end this user's login, which sent no nonce. */
async function codeOf(user, clientId) {
  const verifier = randomUUID() + randomUUID();
  const query = new URLSearchParams({
    response_type: 'code',
    client_id: clientId,
    redirect_uri: CALLBACK,
    scope: 'openid read',
    code_challenge: createHash('sha256').update(verifier).digest('base64url'),
    code_challenge_method: 'S256',
  });
  const address = `${server.url}/oauth2/authorize?${query}`;
  const { next } = await logIn(simpleBrowser(), address, user, CALLBACK);
  const code = new URL(next).searchParams.get('code');
  return {
    grant_type: 'authorization_code',
    code,
    code_verifier: verifier,
    redirect_uri: CALLBACK,
  };
}

const tokensOf = async (user, clientId = 'web') =>
  post('/oauth2/token', clientId, await codeOf(user, clientId));
const userToken = async (user, clientId?) => (await tokensOf(user, clientId)).access_token;
const serviceToken = async (clientId) =>
  (await post('/oauth2/token', clientId, { grant_type: 'client_credentials', scope: 'read' }))
    .access_token;
const seenBy = async (app, token) => (await app.call('/whoami', { token })).body;

/** A service that is the client `batch`, and calls the API with this credential. */
const startCaller = (credential, issuers = trusted) =>
  startApp({
    issuers,
    clients: { batch: client('batch') },
    targets: { target: { url: api.url, credential } },
  });
const through = (app, token) => app.callAs(token, { url: '/whoami' });

beforeAll(async () => {
  server = await startAuthorizationServer();
  trusted = { ...RECIPE, issuer: server.url };
  api = await startApp({ issuers: trusted });
}, 240_000);

describe('the manual’s recipe for Spring Authorization Server', () => {
  it('takes a user’s token, also after a refresh', async () => {
    const { access_token, refresh_token } = await tokensOf('alice');
    const renewed = await post('/oauth2/token', 'web', {
      grant_type: 'refresh_token',
      refresh_token,
    });
    for (const token of [access_token, renewed.access_token]) {
      const caller = await seenBy(api, token);
      expect(caller).toMatchObject({ kind: 'user', subject: 'alice', issuer: server.url });
      expect([caller.clientId, caller.scopes.sort()]).toEqual(['web', ['openid', 'read']]);
    }
  });

  it('takes a client’s own token for a service’s', async () => {
    expect(await seenBy(api, await serviceToken('batch'))).toMatchObject({
      kind: 'service',
      subject: 'batch',
      scopes: ['read'],
    });
  });

  it('never takes a user for the client whose name she has', async () => {
    expect(await seenBy(api, await userToken('web'))).toMatchObject({
      kind: 'user',
      subject: 'web',
    });
    const app = await startCaller({ type: 'exchange', scope: 'read' });
    expect((await through(app, await userToken('batch'))).body).toMatchObject({
      kind: 'user',
      subject: 'batch',
      clientId: 'batch',
    });
  });

  it('refuses an ID token, which has the same audience', async () => {
    const { id_token } = await tokensOf('alice');
    expect(decodeJwt(id_token).aud).toBe('web');
    expect(await api.judge(id_token)).toBe('401 invalid_token');
  });

  it('refuses the token of a client that is not listed', async () => {
    expect(await api.judge(await serviceToken('stock'))).toBe('401 invalid_token');
    expect(api.lastReason()).toMatch(/audience/);
  });

  it('refuses tokens without the claim, as a user’s can equal a service’s', async () => {
    const tokens = [await userToken('stock', 'stock'), await serviceToken('stock')];
    const [user, service] = tokens.map(decodeJwt);
    expect(Object.keys(user)).toEqual(Object.keys(service));
    expect([user.sub, user.aud]).toEqual([service.sub, service.aud]);

    const app = await startApp({ issuers: { ...trusted, audience: 'stock' } });
    for (const token of tokens) expect(await app.judge(token)).toBe('401 invalid_token');
    expect(app.lastReason()).toMatch(/requireClaims/);
  });

  it('passes baton doctor', async () => {
    const file = configFile({
      auth: {
        issuers: trusted,
        clients: { batch: client('batch') },
        targets: { api: { url: api.url, credential: 'service' } },
      },
      routes: [{ path: '/', target: 'api' }],
    });
    const token = await userToken('alice');
    const { code, output } = await baton(['doctor', '--config', file, '--token', token]);
    expect([code, output]).toEqual([0, expect.stringContaining('alice')]);
  });
});

describe('credentials at Spring Authorization Server', () => {
  it('get a service token, with a secret that needs encoding', async () => {
    const app = await startCaller({ type: 'service', scope: 'write' });
    expect((await app.job({ url: '/whoami' })).data).toMatchObject({
      kind: 'service',
      subject: 'batch',
      scopes: ['write'],
    });
  });

  it('exchange a user’s token for one with the client as its audience, and no actor', async () => {
    const app = await startCaller({ type: 'exchange', audience: 'orders', scope: 'read' });
    expect((await through(app, await userToken('alice'))).body).toMatchObject({
      kind: 'user',
      subject: 'alice',
      scopes: ['read'],
      actors: [],
      claims: { aud: 'batch' },
    });
  });

  it('get any scope of the client by an exchange, even one that the user’s token lacks', async () => {
    const app = await startCaller({ type: 'exchange', scope: 'write' });
    expect((await through(app, await userToken('alice'))).body.scopes).toEqual(['write']);
  });

  it('fail an exchange without scope, if the client lacks one of the user’s', async () => {
    const app = await startCaller('exchange');
    expect(await outcome(through(app, await userToken('alice')))).toBe('502 credential_rejected');
  });

  it('fail the exchange of a service’s token', async () => {
    const app = await startCaller({ type: 'exchange', scope: 'read' });
    expect(await outcome(through(app, await serviceToken('web')))).toBe('401 invalid_token');
  });

  it('log a user in at the gateway, and exchange her session’s token', async () => {
    const gateway = await startGateway({
      server: { port: await freePort() },
      auth: {
        issuers: trusted,
        clients: { web: client('web'), batch: client('batch') },
        session: { client: 'web', scope: 'read' },
        targets: {
          api: { url: api.url, credential: { type: 'exchange', client: 'batch', scope: 'read' } },
        },
      },
      routes: [{ path: '/api', target: 'api', rewrite: '/' }],
    });
    const address = `${gateway.url}/auth/login?returnTo=/api/whoami`;
    const { body } = await logIn(simpleBrowser(), address, 'alice');
    expect(body).toMatchObject({ kind: 'user', subject: 'alice', clientId: 'batch' });
  });
});

describe('opaque tokens of Spring Authorization Server', () => {
  let app;

  beforeAll(async () => {
    const introspection = { client: 'batch', cacheFor: '100ms' };
    const issuers = { ...trusted, audience: 'opaque', introspection };
    app = await startCaller({ type: 'exchange', scope: 'read' }, issuers);
  });

  it.each(['alice', 'opaque'])('give the user %s, and can be exchanged', async (subject) => {
    const token = await userToken(subject, 'opaque');
    expect(token).not.toContain('.');
    const expected = { kind: 'user', subject, issuer: server.url };
    expect(await seenBy(app, token)).toMatchObject({ ...expected, clientId: 'opaque' });
    expect((await through(app, token)).body).toMatchObject(expected);
  });

  it('give a service', async () => {
    expect(await seenBy(app, await serviceToken('opaque'))).toMatchObject({
      kind: 'service',
      subject: 'opaque',
      scopes: ['read'],
    });
  });

  it('stop working when they are revoked there', async () => {
    const token = await userToken('alice', 'opaque');
    expect(await app.judge(token)).toBe('200');
    await post('/oauth2/revoke', 'opaque', { token });
    await eventually(async () => expect(await app.judge(token)).toBe('401 invalid_token'));
  });

  it('do not include a refresh token or a code, which Spring calls active too', async () => {
    const { refresh_token } = await tokensOf('alice', 'opaque');
    const { code } = await codeOf('alice', 'opaque');
    for (const token of [refresh_token, code]) {
      expect(await post('/oauth2/introspect', 'batch', { token })).toMatchObject({ active: true });
      expect(await app.judge(token)).toBe('401 invalid_token');
    }
  });
});

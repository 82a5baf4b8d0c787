import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { later } from '../support/clean-up.js';
import { advance } from '../support/clock.js';
import { json, outcome, startIssuer, startTarget } from '../support/http.js';
import { cookiesOf, logIn, startLoginIssuer } from '../support/login.js';
import { startApp, startChain } from '../support/nest-app.js';
import { baton, configFile } from '../support/processes.js';

const [OVER, WRONG_CLIENT] = ['401 invalid_token', '502 credential_rejected'];
const DISCOVERY = '/.well-known/openid-configuration';

const at = (issuer, path, answer) =>
  issuer.intercept((request, response, next) =>
    request.url === path ? answer(response, request, next) : next(),
  );
const busy =
  (wait, status = 429) =>
  (response) =>
    json(response, status, {}, { 'retry-after': wait });
const count = (issuer, path) => issuer.requests.filter(({ url }) => url === path).length;
const toldToWait = ({ status, headers }) =>
  status === 503 ? Math.round(headers['retry-after'] / 10) * 10 : status;

async function startSession() {
  const issuer = await startLoginIssuer();
  const app = await startApp({
    issuers: issuer.options,
    clients: { web: issuer.client('web') },
    session: {},
  });
  const browser = await logIn(issuer, [app.url]);
  return { issuer, app, me: () => app.call('/auth/me', browser) };
}

describe("an issuer's Retry-After", () => {
  it.each([DISCOVERY, '/jwks', '/token', '/introspect'])(
    'is heeded at %s, and passed on',
    async (path) => {
      const [issuer, target] = [await startIssuer(), await startTarget()];
      at(issuer, path, busy('60'));
      const app = await startApp({
        issuers: { ...issuer.options, introspection: {} },
        clients: { self: issuer.client('self') },
        targets: { target: { url: target.url, credential: 'exchange' } },
      });
      const ask = async () =>
        toldToWait(
          await app.call(path === '/token' ? '/call' : '/whoami', {
            token: path === '/introspect' ? issuer.opaque('a') : issuer.user('a'),
          }),
        );
      expect(await ask()).toBe(60);
      advance(40);
      expect([await ask(), count(issuer, path)]).toEqual([20, 1]);
      issuer.intercept();
      advance(21);
      expect(await ask()).toBe(200);
    },
  );

  it.each([
    ['86400', 300],
    ['soon', 0],
    ['-60', 0],
  ])('of %s makes it wait %i s', async (header, wait) => {
    const { app, issuer } = await startChain({ credential: 'service' });
    at(issuer, '/token', busy(header, 503));
    expect(toldToWait(await app.callAs())).toBe(wait);
  });

  it("is read by the issuer's clock if it is a date", async () => {
    const { app, issuer } = await startChain({ credential: 'service' });
    const headers = {
      date: new Date(10_000).toUTCString(),
      'retry-after': new Date(100_000).toUTCString(),
    };
    at(issuer, '/token', (response) => json(response, 429, {}, headers));
    expect(toldToWait(await app.callAs())).toBe(90);
  });

  it('is heeded by refreshes and logins, and ends no session', async () => {
    const { issuer, app, me } = await startSession();
    issuer.script.fault = busy('60');
    advance(301);
    expect([toldToWait(await me()), toldToWait(await me()), issuer.refreshes()]).toEqual([
      60, 60, 1,
    ]);
    const [before, begun] = [issuer.tokenRequests.length, await app.call('/auth/login')];
    const back = await app.call(issuer.authorize(begun.headers.location), {
      headers: { cookie: cookiesOf(begun) },
    });
    expect([toldToWait(back), issuer.tokenRequests.length]).toEqual([60, before]);
    issuer.script.fault = undefined;
    advance(61);
    expect((await me()).status).toBe(200);
  });
});

describe('a refusal', () => {
  it.each([
    [400, 'invalid_request', 'Invalid token', OVER],
    [400, 'invalid_request', "'subject_token' is invalid.", OVER],
    [400, 'invalid_request', undefined, OVER],
    [400, 'invalid_grant', 'AADSTS500133: Assertion is not within its valid time range', OVER],
    [
      403,
      'mfa_required',
      'Multifactor authentication required',
      '401 insufficient_user_authentication',
    ],
    [400, 'invalid_request', 'Invalid subject token type', WRONG_CLIENT],
    [400, 'invalid_request', "Parameter 'subject_token' supports access tokens only", WRONG_CLIENT],
    [
      400,
      'invalid_request',
      'Standard token exchange is not enabled for the requested client',
      WRONG_CLIENT,
    ],
    [403, 'access_denied', 'Client is not within the token audience', WRONG_CLIENT],
    [400, 'invalid_request', 'Requested audience not available: orders', WRONG_CLIENT],
    [
      400,
      'invalid_grant',
      'AADSTS500131: Assertion audience does not match the Client app',
      WRONG_CLIENT,
    ],
  ])('of an exchange with %i %s %j is %s', async (status, error, error_description, expected) => {
    const { app, issuer } = await startChain({ credential: 'exchange' });
    at(issuer, '/token', (response) => json(response, status, { error, error_description }));
    expect(await outcome(app.callAs(issuer.user('alice')))).toBe(expected);
  });

  it.each([
    [403, 'mfa_required', 'Multifactor authentication required', OVER],
    [403, 'unauthorized', 'user is blocked', OVER],
    [403, 'access_denied', 'Denied by a rule', OVER],
    [400, 'invalid_scope', 'Client no longer has requested consent from user', OVER],
    [401, 'access_denied', 'Unauthorized', WRONG_CLIENT],
    [400, 'invalid_client', undefined, WRONG_CLIENT],
    [400, 'invalid_request', undefined, WRONG_CLIENT],
  ])(
    'of a refresh with %i %s %j is %s, and ends the session only if 401',
    async (status, error, error_description, expected) => {
      const { issuer, me } = await startSession();
      issuer.script.fault = (response) => json(response, status, { error, error_description });
      advance(301);
      for (let round = 0; round < 10; round++) expect(await outcome(me())).toBe(expected);
      expect(issuer.refreshes()).toBeLessThan(5);
      issuer.script.fault = undefined;
      advance(9);
      expect(await outcome(me())).toBe(expected === OVER ? OVER : '200');
    },
  );
});

describe('discovery', () => {
  async function startAt(path, entry, metadata = () => ({})) {
    const issuer = await startIssuer();
    const { url } = issuer;
    issuer.intercept((request, response, next) => {
      if (request.url === path)
        return json(response, 200, { issuer: url, jwks_uri: `${url}/jwks`, ...metadata(url) });
      return request.url === '/jwks' ? next() : response.writeHead(301).end();
    });
    return { issuer, app: await startApp({ issuers: { ...issuer.options, ...entry(url) } }) };
  }

  it.each([
    [`${DISCOVERY}/`, `${DISCOVERY}/`],
    [`${DISCOVERY}?next=/`, `${DISCOVERY}?next=/`],
    ['/metadata', '/metadata'],
    ['/base/', `/base${DISCOVERY}`],
    [`${DISCOVERY}/`, DISCOVERY],
  ])('finds the document of the discoveryUrl %s at %s', async (written, path) => {
    const { issuer, app } = await startAt(path, (url) => ({ discoveryUrl: url + written }));
    expect(await app.judge(issuer.user('alice'))).toBe('200');
  });

  const second = 'http://fs.example.test/adfs/services/trust';
  it.each([
    ['first', (url) => ({ issuer: `${url}/adfs`, keys: { lazy: true } })],
    ['second', (url) => ({ issuer: second, discoveryUrl: `${url}/adfs` })],
  ])("takes ADFS's access tokens when it is configured by its %s name", async (_, entry) => {
    const { issuer, app } = await startAt(`/adfs${DISCOVERY}`, entry, (url) => ({
      issuer: `${url}/adfs`,
      access_token_issuer: second,
    }));
    const { body } = await app.call('/whoami', { token: issuer.user('alice', { iss: second }) });
    expect(body.issuer).toBe(entry(issuer.url).issuer);
    expect(await app.judge(issuer.user('alice', { iss: second.replace('fs.', 'other.') }))).toBe(
      OVER,
    );
  });
});

describe('a token in its last seconds', () => {
  it.each([
    ['is replaced before it is sent', undefined, false],
    ['is sent if the issuer is down', (response) => json(response, 503, {}), true],
    ['is sent if the issuer hangs', () => undefined, true],
  ])('%s', async (_, fault, same) => {
    const { app, issuer, target } = await startChain({ credential: 'service' });
    await app.job();
    const first = target.lastCall.headers.authorization;
    if (fault) at(issuer, '/token', fault);
    advance(296);
    await app.job();
    expect(target.lastCall.headers.authorization === first).toBe(same);
  });
});

it("authenticates with a workload's token, read anew for each request, and sends no other file", async () => {
  const folder = mkdtempSync(join(tmpdir(), 'baton-'));
  later(() => rmSync(folder, { recursive: true }));
  const assertionFile = join(folder, 'token');
  const client = { authMethod: 'client_assertion_file', assertionFile, clientSecret: undefined };
  const { app, issuer } = await startChain({ credential: 'service' }, { client });
  const answers = [await outcome(app.callAs())];
  for (const content of ['a.b.one\n', 'a.b.two', 'a password']) {
    writeFileSync(assertionFile, content);
    advance(301);
    answers.push(await outcome(app.callAs()));
  }
  expect(answers).toEqual([WRONG_CLIENT, '200', '200', WRONG_CLIENT]);
  expect(issuer.tokenRequests.map(({ form }) => form)).toEqual(
    ['a.b.one', 'a.b.two'].map((client_assertion) => ({
      grant_type: 'client_credentials',
      client_id: 'self',
      client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
      client_assertion,
    })),
  );
});

it("has doctor pass a client that may only ask for its targets' scopes", async () => {
  const [issuer, target] = [await startIssuer(), await startTarget()];
  at(issuer, '/token', (response, { form }, next) =>
    form.scope === 'orders' ? next() : json(response, 400, { error: 'invalid_client' }),
  );
  const auth = {
    issuers: issuer.options,
    clients: { self: issuer.client('self') },
    targets: { orders: { url: target.url, credential: { type: 'service', scope: 'orders' } } },
  };
  const { code, output } = await baton(['doctor', '--config', configFile({ auth, routes: [] })]);
  expect([code, output]).toEqual([0, expect.stringContaining('client self: got a token')]);
});

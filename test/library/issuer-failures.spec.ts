import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { AuthHealth } from '@baton/auth';
import { AuthRuntime } from '@baton/auth/private/server';
import { SignJWT } from 'jose';
import { keyPair } from '../support/keys.js';
import { makeCertificates } from '../support/certificates.js';
import { later } from '../support/clean-up.js';
import { advance, eventually } from '../support/clock.js';
import { call, freePort, json, outcome, serve, startIssuer, times } from '../support/http.js';
import { startApp, startChain } from '../support/nest-app.js';
import { describeWith } from '../support/programs.js';

const keyFetches = (issuer) => issuer.requests.filter(({ url }) => url === '/jwks').length;
const breakDown = (issuer) =>
  issuer.intercept((_, response) => response.writeHead(503).end('<html>'));

async function startReady(options = {}, auth = {}) {
  const issuer = await startIssuer();
  const app = await startApp({ issuers: { ...issuer.options, ...options }, ...auth });
  await eventually(() => expect(app.nest.get(AuthHealth).ready).toBe(true));
  return { issuer, app };
}

describe('an issuer that is down', () => {
  it('does not stop the start, and is found again with no request to prompt it', async () => {
    const port = await freePort();
    const early = await startIssuer({ port });
    const token = early.user('alice');
    await early.stop();
    const app = await startApp({ issuers: early.options });
    const { body, headers } = await app.call('/whoami', { token });
    expect([body.code, headers['retry-after']]).toEqual([
      'issuer_unavailable',
      expect.stringMatching(/^\d+$/),
    ]);
    expect(app.nest.get(AuthHealth).ready).toBe(false);

    const issuer = await startIssuer({ port });
    await eventually(() => expect(app.nest.get(AuthHealth).ready).toBe(true));
    expect(await app.judge(issuer.user('alice'))).toBe('200');
  });

  it('leaves known keys in service for staleFor, and no longer', async () => {
    const { issuer, app } = await startReady();
    breakDown(issuer);
    advance(600 + 3590);
    const token = issuer.user('alice');
    expect(await app.judge(token)).toBe('200');
    expect(await app.judge(issuer.token({ sub: 'a' }, { kid: 'maybe new' }))).toBe(
      '503 issuer_unavailable',
    );
    advance(20);
    expect(await app.judge(token)).toBe('503 issuer_unavailable');
  });

  it('is asked for a token less and less often, while the held one serves to its end', async () => {
    const { app, issuer } = await startChain({ credential: 'service' });
    await app.job();
    breakDown(issuer);
    advance(250);
    for (let count = 0; count < 200; count++) await app.job();
    advance(60);
    for (let count = 0; count < 200; count++)
      await expect(app.job()).rejects.toMatchObject({ code: 'issuer_unavailable' });
    expect(issuer.tokenRequests.length).toBeLessThan(12);
    issuer.intercept();
    advance(10);
    expect((await app.job()).status).toBe(200);
  });

  it('is not asked once for each of many users', async () => {
    const { app, issuer } = await startChain({ credential: 'exchange' });
    await app.judge(issuer.user('first'));
    breakDown(issuer);
    for (let user = 0; user < 100; user++) {
      expect(await outcome(app.callAs(issuer.user(`user${user}`)))).toBe('503 issuer_unavailable');
    }
    expect(issuer.tokenRequests.length).toBeLessThan(15);
  });
});

describe('an issuer that misbehaves', () => {
  const faults = {
    'never answers': () => undefined,
    'drips its answer': (response) => {
      const drip = setInterval(() => response.write(' '), 20);
      response.on('close', () => clearInterval(drip));
    },
    'sends over 1 MiB': (response) =>
      json(response, 200, { access_token: 'a', keys: [], pad: 'x'.repeat(2 ** 20) }),
    'sends a page': (response) => response.end('<html>'),
    redirects: (response) => response.writeHead(307, { location: '/elsewhere' }).end(),
  };

  describe.each(['/.well-known/openid-configuration', '/jwks', '/token'])('at %s', (path) => {
    it.each(Object.keys(faults))('is an outage when it %s', async (fault) => {
      const issuer = await startIssuer();
      issuer.intercept(({ url }, response, next) =>
        url === path ? faults[fault](response) : next(),
      );
      const app = await startApp({
        issuers: issuer.options,
        clients: { self: issuer.client('self') },
        targets: { target: { url: issuer.url, credential: 'service' } },
        http: { timeout: '300ms' },
      });
      const answer = path === '/token' ? outcome(app.callAs()) : app.judge(issuer.user('alice'));
      expect(await answer).toBe('503 issuer_unavailable');
      expect(issuer.requests.map(({ url }) => url)).not.toContain('/elsewhere');
    });
  });

  it("stalls nobody else while one user's exchange or a key fetch hangs", async () => {
    const { app, issuer } = await startChain(
      { credential: 'exchange' },
      { auth: { http: { timeout: '50s' } } },
    );
    const stuck = issuer.user('stuck');
    await app.judge(stuck);
    const held = [];
    issuer.intercept(({ url, form }, _response, next) =>
      url === '/jwks' || form.subject_token === stuck ? held.push(next) : next(),
    );
    advance(6);
    const waiting = [app.callAs(stuck), app.judge(issuer.token({ sub: 'a' }, { kid: 'new' }))];
    await eventually(() => expect(held).toHaveLength(2));
    expect((await app.callAs(issuer.user('bob'))).body.subject).toBe('bob');
    for (const release of held) release();
    expect(await Promise.all(waiting)).toMatchObject([{ status: 200 }, '401 invalid_token']);
  });

  it.each([
    [(url) => ({ issuer: `${url}/` }), 'differ by a trailing slash'],
    [(url) => ({ issuer: url, jwks_uri: 'http://keys.example/jwks' }), 'not https'],
    [(url) => ({ issuer: url }), 'publishes no jwks_uri'],
  ])(
    'is not believed when its metadata is off, and the operator hears why',
    async (metadata, reason) => {
      const issuer = await startIssuer();
      issuer.intercept((_, response) => json(response, 200, metadata(issuer.url)));
      const app = await startApp({ issuers: issuer.options });
      expect(await app.judge(issuer.user('alice'))).toBe('503 issuer_unavailable');
      expect(app.lastReason()).toContain(reason);
    },
  );
});

describe('keys', () => {
  it('accepts a new key within the cooldown', async () => {
    const { issuer, app } = await startReady({ keys: { cooldown: '1m' } });
    const old = issuer.user('alice');
    issuer.rotateKey();
    expect(await app.judge(issuer.user('alice'))).toBe('401 invalid_token');
    advance(60);
    expect([await app.judge(issuer.user('alice')), await app.judge(old)]).toEqual(['200', '200']);
  });

  it.each([
    ['replaced', (issuer) => issuer.rotateKey({ withdraw: true })],
    [
      'the last one',
      (issuer) => issuer.intercept((_, response) => json(response, 200, { keys: [] })),
    ],
  ])(
    'stops accepting a withdrawn key (%s) within maxAge, for a token verified before too',
    async (_, withdraw) => {
      const { issuer, app } = await startReady({ keys: { maxAge: '1m' } });
      const token = issuer.user('alice');
      expect([await app.judge(token), await app.judge(token)]).toEqual(['200', '200']);
      withdraw(issuer);
      advance(60);
      expect(await app.judge(token)).toBe('401 invalid_token');
    },
  );

  it('accepts a new key within the cooldown although tokens name none', async () => {
    const { issuer, app } = await startReady();
    issuer.rotateKey({ withdraw: true });
    advance(5);
    expect(await app.judge(issuer.token({ sub: 'alice' }, { kid: undefined }))).toBe('200');
  });

  it('fetches once per cooldown for 10,000 unknown kids, and locks no valid token out', async () => {
    const { issuer, app } = await startReady({ keys: { cooldown: '4m' } });
    advance(240);
    const { verifier } = app.nest.get(AuthRuntime);
    const [, claims, signature] = issuer.user('alice').split('.');
    const forged = (kid) =>
      `${Buffer.from(JSON.stringify({ alg: 'ES256', kid })).toString('base64url')}.${claims}.${signature}`;
    for (let round = 0; round < 20; round++) {
      const refused = times(500, (index) =>
        (async () => verifier.verify(forged(`${round}-${index}`)))().catch(({ code }) => code),
      );
      expect(await app.judge(issuer.user(`user${round}`))).toBe('200');
      expect(await app.judge(forged(`${round}`))).toBe('401 invalid_token');
      expect(new Set(await refused)).toEqual(new Set(['invalid_token']));
    }
    expect(keyFetches(issuer)).toBe(2);
  });

  const { publicKey, privateKey } = keyPair('ec', { namedCurve: 'P-256' });
  const jwk = publicKey.export({ format: 'jwk' });
  const other = keyPair('ec', { namedCurve: 'P-256' }).publicKey.export({
    format: 'jwk',
  });
  it.each([
    [
      'an encryption key of the same kid',
      [
        { ...other, kid: 'k', use: 'enc' },
        { ...jwk, kid: 'k' },
      ],
      'k',
      '200',
    ],
    [
      'unknown and broken keys',
      [{ kty: 'AKP' }, { kty: 'RSA' }, { kty: 'oct', k: 'AA' }, null, { ...jwk, kid: 'k' }],
      'k',
      '200',
    ],
    ['one key without kid', [jwk], undefined, '200'],
    ['one key without kid, and a token with one', [jwk], 'k', '200'],
    ['one key, and a token without kid', [{ ...jwk, kid: 'k' }], undefined, '200'],
    ['the key for encryption only', [{ ...jwk, kid: 'k', use: 'enc' }], 'k', '401 invalid_token'],
  ])('judges a key set with %s', async (_, keys, kid, expected) => {
    const issuer = await startIssuer();
    issuer.intercept(({ url }, response, next) =>
      url === '/jwks' ? json(response, 200, { keys }) : next(),
    );
    const app = await startApp({ issuers: issuer.options });
    const jwt = new SignJWT({ iss: issuer.url, aud: 'api', sub: 'a' }).setExpirationTime('1m');
    expect(
      await app.judge(await jwt.setProtectedHeader({ alg: 'ES256', kid }).sign(privateKey)),
    ).toBe(expected);
  });
});

describeWith(['openssl'], 'the way to an issuer', () => {
  /** An issuer behind TLS that demands a client certificate, and a forward proxy that counts tunnels. */
  async function startGuarded() {
    const { ca, server, client } = makeCertificates();
    const issuer = await startIssuer();
    const front = https.createServer(
      { ...server, ca, requestCert: true },
      async (request, response) => response.end((await call(issuer.url, request.url)).text),
    );
    const tunnels = [];
    const proxy = http.createServer().on('connect', ({ url }, socket) => {
      tunnels.push(url);
      const onward = net.connect(front.address().port, '127.0.0.1', () =>
        socket.write('HTTP/1.1 200 OK\r\n\r\n'),
      );
      socket.pipe(onward.on('error', () => undefined)).pipe(socket);
    });
    const issuers = { ...issuer.options, jwksUrl: `${await serve(front, 'https')}/jwks` };
    const judge = async (options) =>
      (await startApp({ issuers, http: options })).judge(issuer.user('alice'));
    return { judge, tls: { ca, ...client }, proxy: await serve(proxy), tunnels };
  }

  function setVariable(name, value) {
    process.env[name] = value;
    later(() => delete process.env[name]);
  }

  it('uses the CA and client certificate of auth.http', async () => {
    const { judge, tls } = await startGuarded();
    expect(await judge({ tls })).toBe('200');
    expect(await judge({ tls: { ca: tls.ca } })).toBe('503 issuer_unavailable');
    expect(await judge({ tls: { ...tls, ca: undefined } })).toBe('503 issuer_unavailable');
  });

  it('goes through the proxy of auth.http or HTTPS_PROXY, unless NO_PROXY says not to', async () => {
    const { judge, tls, proxy, tunnels } = await startGuarded();
    expect([await judge({ tls, proxy }), tunnels.length]).toEqual(['200', 1]);
    setVariable('HTTPS_PROXY', proxy);
    expect([await judge({ tls }), tunnels.length]).toEqual(['200', 2]);
    setVariable('NO_PROXY', '127.0.0.1');
    expect([await judge({ tls }), tunnels.length]).toEqual(['200', 2]);
  });
});

import { createPrivateKey } from 'node:crypto';
import { Authenticators } from '@baton/auth';
import { Controller, Get } from '@nestjs/common';
import { hashSync } from 'bcryptjs';
import { SignJWT } from 'jose';
import { makeCertificates } from '../support/certificates.js';
import { advance, eventually, nowInSeconds } from '../support/clock.js';
import { example } from '../support/docs.js';
import { json, outcome, startIssuer, times } from '../support/http.js';
import { pemPair } from '../support/keys.js';
import { PLATFORMS, startApp, startChain } from '../support/nest-app.js';
import { baton } from '../support/processes.js';
import { describeWith } from '../support/programs.js';

describe('introspection', () => {
  async function start(options = {}) {
    const [issuer, other] = [await startIssuer({ audience: 'shop-api' }), await startIssuer()];
    const [own] = example('providers', 'Opaque tokens').issuers;
    const app = await startApp({
      issuers: [other.options, { ...own, issuer: issuer.url, ...options }],
      clients: { gateway: issuer.client('gateway') },
    });
    const asked = (at = issuer) => at.requests.filter(({ url }) => url === '/introspect');
    const answerWith = (answer) =>
      issuer.intercept(({ url }, response, next) =>
        url === '/introspect' ? answer(response) : next(),
      );
    return { issuer, other, app, asked, answerWith };
  }

  it('asks once for many requests, as its client, and again after cacheFor', async () => {
    const { issuer, app, asked, answerWith } = await start();
    const token = issuer.opaque('alice', { scope: 'a' });
    const answers = await times(30, () => app.call('/whoami', { token }));
    expect(answers.map(({ body }) => `${body.subject} ${body.scopes}`)).toEqual(
      Array(30).fill('alice a'),
    );
    expect(asked()).toMatchObject([
      { form: { token }, headers: { authorization: expect.stringMatching(/^Basic /) } },
    ]);
    answerWith((response) => json(response, 200, { active: false }));
    advance(31);
    expect(await app.judge(token)).toBe('401 invalid_token');
  });

  it("shows an opaque token to one issuer only, and no issuer another's JWT", async () => {
    const { issuer, other, app, asked } = await start({ introspection: { tokens: 'all' } });
    // The readiness probe.
    await eventually(() => expect(asked()).toHaveLength(1));
    issuer.reset();
    const tokens = [
      other.opaque('a'),
      other.user('a'),
      other.user('a', { iss: 'stranger' }),
      issuer.user('a'),
    ];
    expect(await Promise.all(tokens.map(app.judge))).toEqual([
      '401 invalid_token',
      '200',
      '401 invalid_token',
      '200',
    ]);
    expect(
      asked()
        .map(({ form }) => form.token)
        .sort(),
    ).toEqual([tokens[0], tokens[3]].sort());
    expect(asked(other)).toEqual([]);
  });

  it('does not start with two issuers that have it', async () => {
    const issuer = await startIssuer();
    const issuers = [issuer.url, `${issuer.url}/other`].map((url) => ({
      issuer: url,
      audience: 'api',
      introspection: {},
    }));
    await expect(startApp({ issuers, clients: { self: issuer.client('self') } })).rejects.toThrow(
      'only one issuer can have it',
    );
  });

  it('sends JWTs too when there is a url and no source of keys, and otherwise never', async () => {
    const issuer = await startIssuer();
    const pathsAskedWith = async (keys) => {
      issuer.reset();
      const app = await startApp({
        issuers: { ...issuer.options, ...keys, introspection: { url: `${issuer.url}/introspect` } },
        clients: { self: issuer.client('self') },
      });
      expect(await app.judge(issuer.user('alice'))).toBe('200');
      return issuer.requests.map(({ url }) => url);
    };
    expect(await pathsAskedWith({})).toContain('/introspect');
    expect(await pathsAskedWith({ jwksUrl: `${issuer.url}/jwks` })).not.toContain('/introspect');
  });

  it('lets no run of made-up tokens hold up a good one', async () => {
    const { issuer, app, answerWith } = await start();
    answerWith((response) => json(response, 400, { error: 'unsupported_token_type' }));
    for (let count = 0; count < 10; count++)
      expect(await app.judge(`made-up-${count}`)).toBe('401 invalid_token');
    issuer.intercept();
    expect(await app.judge(issuer.opaque('alice'))).toBe('200');
  });

  it.each([
    ['keycloak', { client_id: 'web', username: 'alice', sid: 's' }, 'user'],
    ['keycloak', { client_id: 'Batch', username: 'service-account-batch' }, 'service'],
    ['okta', { client_id: 'web', uid: 'u1' }, 'user'],
  ])("reads %s's answer %j as a %s", async (profile, answer, kind) => {
    const { app, answerWith } = await start({ profile });
    answerWith((response) => json(response, 200, { ...active, ...answer, scope: 'a' }));
    expect((await app.call('/whoami', { token: 'opaque' })).body).toMatchObject({
      kind,
      scopes: ['a'],
    });
  });

  const active = { active: true, sub: 'alice', aud: 'shop-api' };
  it.each([
    [200, active, '200'],
    [200, { active: true, client_id: 'batch', aud: ['shop-api'] }, '200'],
    [200, { ...active, aud: 'other' }, '401 invalid_token'],
    [200, { ...active, aud: undefined }, '401 invalid_token'],
    [200, { ...active, iss: 'other' }, '401 invalid_token'],
    [200, { ...active, token_type: 'refresh_token' }, '401 invalid_token'],
    [200, { ...active, typ: 'ID' }, '401 invalid_token'],
    [200, { active: true, aud: 'shop-api' }, '401 invalid_token'],
    [200, { ...active, cnf: { jkt: 'x' } }, '401 invalid_token'],
    [200, { ...active, exp: nowInSeconds() - 100 }, '401 token_expired'],
    [200, { ...active, active: 'true' }, '503 issuer_unavailable'],
    [200, 'active=true&sub=alice&aud=shop-api', '503 issuer_unavailable'],
    [202, active, '503 issuer_unavailable'],
    [500, active, '503 issuer_unavailable'],
    [401, active, '502 credential_rejected'],
  ])('takes %i %j as %s', async (status, answer, expected) => {
    const { app, answerWith } = await start();
    answerWith((response) =>
      response.writeHead(status).end(typeof answer === 'string' ? answer : JSON.stringify(answer)),
    );
    expect(await app.judge('opaque-token')).toBe(expected);
  });
});

describe('fixed keys and secrets', () => {
  const { publicKey, privateKey } = pemPair();
  const secret = 'thirty-two characters, or more...';
  const sign = (iss, alg, key) =>
    new SignJWT({ iss, aud: 'shop-api', sub: 'a' })
      .setExpirationTime('1m')
      .setProtectedHeader({ alg })
      .sign(key);

  it('verifies each kind with its own algorithms only', async () => {
    const app = await startApp(
      example('providers', 'A fixed key or a shared secret', {
        files: { 'billing.pem': publicKey, '.env': `LEGACY_SECRET="${secret}"` },
      }),
    );
    const tokens = await Promise.all([
      sign('billing', 'ES256', createPrivateKey(privateKey)),
      sign('legacy', 'HS256', Buffer.from(secret)),
      sign('billing', 'HS256', Buffer.from(publicKey)),
      sign('billing', 'HS256', Buffer.from(secret)),
      sign('legacy', 'ES256', createPrivateKey(privateKey)),
    ]);
    expect(await Promise.all(tokens.map(app.judge))).toEqual([
      '200',
      '200',
      ...Array(3).fill('401 invalid_token'),
    ]);
  });

  it('takes each key and secret of a list, and no other', async () => {
    const [next, stranger] = [pemPair(), pemPair()];
    const long = secret.repeat(2);
    const app = await startApp({
      issuers: [
        { issuer: 'billing', audience: 'shop-api', publicKey: [publicKey, next.publicKey] },
        { issuer: 'legacy', audience: 'shop-api', secret: [secret, long] },
      ],
    });
    const tokens = await Promise.all([
      sign('billing', 'ES256', createPrivateKey(privateKey)),
      sign('billing', 'ES256', createPrivateKey(next.privateKey)),
      sign('legacy', 'HS384', Buffer.from(secret)),
      sign('legacy', 'HS512', Buffer.from(long)),
      sign('billing', 'ES256', createPrivateKey(stranger.privateKey)),
      sign('legacy', 'HS256', Buffer.from(`${secret}!`)),
    ]);
    expect(await Promise.all(tokens.map(app.judge))).toEqual([
      ...Array(4).fill('200'),
      ...Array(2).fill('401 invalid_token'),
    ]);
  });

  it.each([
    [{ secret: publicKey }, 'is a key in PEM'],
    [{ secret: 'x'.repeat(31) }, '32 characters'],
    [{ secret: '${JWT_SECRET}' }, 'is a placeholder'],
    [{ secret: [secret, '${file:/run/secrets/the-shared-jwt-secret}'] }, 'is a placeholder'],
    [{ publicKey: secret }, 'must be a public key'],
    [{ publicKey: privateKey }, 'must be a public key'],
    [{ publicKey, secret }, 'only one of'],
    [{ publicKey, algorithms: 'HS256' }, 'HS256 does not go with'],
    [
      { jwksUrl: 'https://id.example/keys', algorithms: ['RS256', 'HS256'] },
      'HS256 does not go with',
    ],
  ])('does not start with a mix-up: %#', async (options, message) => {
    await expect(startApp({ issuers: { issuer: 'a', audience: 'b', ...options } })).rejects.toThrow(
      message,
    );
  });
});

describe.each(PLATFORMS)('on %s', (platform) => {
  describe('a token in a cookie', () => {
    let app, issuer;
    beforeAll(
      async () =>
        ({ app, issuer } = await startChain(
          { credential: 'relay' },
          { platform, auth: example('providers', 'A token in a cookie') },
        )),
    );

    it.each([
      ['GET', { origin: 'https://evil.example', 'sec-fetch-site': 'cross-site' }, '200'],
      ['POST', {}, '200'],
      ['POST', { 'sec-fetch-site': 'same-origin' }, '200'],
      ['POST', { origin: 'http://own.example', host: 'own.example' }, '200'],
      ['POST', { origin: 'https://app.example.com', 'sec-fetch-site': 'cross-site' }, '200'],
      ['POST', { 'sec-fetch-site': 'same-site' }, '403 forbidden'],
      ['DELETE', { origin: 'https://app.example.com.evil.example' }, '403 forbidden'],
      ['PUT', { origin: 'null' }, '403 forbidden'],
      ['GET', { origin: 'https://evil.example', upgrade: 'websocket' }, '403 forbidden'],
    ])('answers %s %j with %s', async (method, more, expected) => {
      const headers = { cookie: `a=b; access_token=${issuer.user('alice')}`, ...more };
      expect(await outcome(app.call('/whoami', { method, headers }))).toBe(expected);
    });

    it('is relayed as a bearer token, and does not make up for a bad header', async () => {
      const headers = { cookie: `access_token=${issuer.user('alice')}` };
      expect((await app.callAs(undefined, {}, { headers })).body.subject).toBe('alice');
      expect(await outcome(app.call('/whoami', { token: 'bad', headers }))).toBe(
        '401 invalid_token',
      );
    });
  });

  describe('Basic', () => {
    @Controller()
    class LegacyController {
      @Get('legacy') @Authenticators('basic') legacy() {}
    }
    const start = (auth) =>
      startChain({ credential: 'relay' }, { platform, auth, controllers: [LegacyController] });
    const as = (account) => ({
      headers: { authorization: `basic ${Buffer.from(account).toString('base64')}` },
    });

    it('is off by default', async () => {
      const { body, headers } = await (await start({})).app.call('/whoami', as('robot:x'));
      expect([body.code, headers['www-authenticate']]).toEqual([
        'missing_credentials',
        expect.not.stringContaining('Basic'),
      ]);
    });

    it('checks hashed passwords beside Bearer, and can be relayed but not exchanged', async () => {
      const { stdout } = await baton(['hash-password'], { input: 'pä:ss\r\n' });
      const { app, issuer, target } = await start(
        example('providers', 'Basic', { files: { '.env': `ROBOT_HASH=${stdout}` } }),
      );
      expect((await app.call('/whoami', as('robot:pä:ss'))).body).toMatchObject({
        kind: 'service',
        subject: 'robot',
        roles: ['importer'],
      });
      for (const account of [
        'robot:wrong',
        'robot:',
        'other:pä:ss',
        'constructor:pä:ss',
        'robot',
      ]) {
        expect(await outcome(app.call('/whoami', as(account)))).toBe('401 invalid_token');
      }
      expect(await app.judge(issuer.user('alice'))).toBe('200');
      expect((await app.call('/whoami')).headers['www-authenticate']).toMatch(
        /^Bearer .*, Basic realm/,
      );
      await app.callAs(undefined, {}, as('robot:pä:ss'));
      expect(target.lastCall.headers.authorization).toBe(
        as('robot:pä:ss').headers.authorization.replace('basic', 'Basic'),
      );
      expect(
        await outcome(app.callAs(undefined, { credential: 'exchange' }, as('robot:pä:ss'))),
      ).toBe('401 invalid_token');
      expect(issuer.tokenRequests).toEqual([]);
    });

    it('refuses a write or a WebSocket from another origin', async () => {
      const { app } = await start({ basic: { verify: () => ({}) } });
      const ask = (method, more) =>
        outcome(app.call('/whoami', { method, headers: { ...as('a:b').headers, ...more } }));
      const origin = 'https://evil.example';
      expect([
        await ask('POST', {}),
        await ask('POST', { origin }),
        await ask('GET', { origin, upgrade: 'websocket' }),
      ]).toEqual(['200', '403 forbidden', '403 forbidden']);
    });

    it('takes a hash with the prefix that htpasswd writes', async () => {
      const passwordHash = hashSync('right', 4).replace(/^\$2.\$/, '$2y$');
      const { app } = await start({ basic: { users: { a: { passwordHash } } } });
      expect(await outcome(app.call('/whoami', as('a:right')))).toBe('200');
      expect(await outcome(app.call('/whoami', as('a:wrong')))).toBe('401 invalid_token');
    });

    it("uses an application's verifier, on chosen routes only", async () => {
      const verify = async (_name, password) => (password === 'right' ? {} : undefined);
      const { app, issuer } = await start({ basic: { verify, everywhere: false } });
      const answers = [
        app.call('/legacy', as('a:right')),
        app.call('/legacy', as('a:wrong')),
        app.call('/whoami', as('a:right')),
        app.call('/legacy', { token: issuer.user('a') }),
      ];
      expect(await Promise.all(answers.map(outcome))).toEqual([
        '200',
        '401 invalid_token',
        '401 missing_credentials',
        '401 missing_credentials',
      ]);
    });
  });
});

describeWith(['openssl'], 'a client certificate', () => {
  let app, issuer, ask;
  beforeAll(async () => {
    const pki = makeCertificates();
    issuer = await startIssuer();
    app = await startApp(
      { issuers: issuer.options, certificate: { subjects: { client: {} } } },
      { https: { ...pki.server, ca: pki.ca, requestCert: true } },
    );
    ask = (options) => app.call('/whoami', { ca: pki.ca, ...pki.client, ...options });
  });

  it('yields to any other credential, and does not make up for a bad one', async () => {
    expect((await ask({})).body).toMatchObject({ kind: 'service', subject: 'client' });
    expect((await ask({ token: issuer.user('alice') })).body).toMatchObject({
      kind: 'user',
      subject: 'alice',
    });
    expect(await outcome(ask({ token: 'bad' }))).toBe('401 invalid_token');
  });

  it('does not count for a write from another origin', async () => {
    const headers = { origin: 'https://evil.example' };
    expect(await outcome(ask({ method: 'POST' }))).toBe('200');
    expect(await outcome(ask({ method: 'POST', headers }))).toBe('403 forbidden');
  });
});

it('never tries a second way to prove itself to an issuer that refuses the first', async () => {
  const { app, issuer } = await startChain({ credential: 'service' });
  issuer.intercept(({ url }, response, next) =>
    url === '/token' ? json(response, 401, { error: 'invalid_client' }) : next(),
  );
  await expect(app.job()).rejects.toMatchObject({ code: 'credential_rejected' });
  expect(issuer.tokenRequests).toHaveLength(1);
});

import {
  AuthError,
  Authenticators,
  Callers,
  CurrentCaller,
  Permissions,
  Public,
  Roles,
  Scopes,
} from '@baton/auth';
import { Controller, Get, Req } from '@nestjs/common';
import { SignJWT, UnsecuredJWT } from 'jose';
import { keyPair } from '../support/keys.js';
import { advance, nowInSeconds } from '../support/clock.js';
import { json, outcome, startIssuer } from '../support/http.js';
import { PLATFORMS, startApp } from '../support/nest-app.js';

@Controller()
class RulesController {
  @Get('scopes') @Scopes('a:read', 'b') scopes() {}
  @Get('roles') @Roles('admin', 'clerk') roles() {}
  @Get('permissions') @Permissions('p', 'q') permissions() {}
  @Get('services') @Callers('service') services() {}
  @Get('keyed') @Authenticators('key') keyed(@CurrentCaller() caller) {
    return caller;
  }
  @Get('passport') passport(@Req() request) {
    return request.user;
  }
}

@Controller('admin')
@Roles('admin')
class AdminController {
  @Get('both') @Roles('clerk') both() {}
  @Get('open') @Public() open() {}
}

@Controller('public')
@Public()
class PublicController {
  @Get('closed') @Scopes('b') closed() {}
}

describe.each(PLATFORMS)('inbound on %s', (platform) => {
  let issuer, second, app;
  const ask = (path, claims) => outcome(app.call(path, { token: issuer.user('alice', claims) }));

  beforeAll(async () => {
    [issuer, second] = [
      await startIssuer({ algorithm: 'RS256' }),
      await startIssuer({ audience: 'other' }),
    ];
    const key = ({ headers }) => {
      if (headers['x-key'] === 'bad') throw new AuthError('invalid_token', 'unknown key');
      return headers['x-key'] && { subject: 'robot', issuer: 'keys', kind: 'service' };
    };
    app = await startApp(
      {
        issuers: [issuer.options, { ...second.options, jwksUrl: `${second.url}/jwks` }],
        authenticators: { key },
      },
      { platform, controllers: [RulesController, AdminController, PublicController] },
    );
  });

  it('closes a route that says nothing, with a problem and a challenge that names no error', async () => {
    const { status, headers, body } = await app.call('/whoami');
    expect(status).toBe(401);
    expect(headers['content-type']).toMatch(/^application\/problem\+json/);
    expect(headers['www-authenticate']).toMatch(/^Bearer /);
    expect(headers['www-authenticate']).not.toContain('error');
    expect(body).toEqual({
      status: 401,
      title: 'Unauthorized',
      detail: expect.any(String),
      code: 'missing_credentials',
      requestId: headers['x-request-id'],
    });
  });

  it('reads the caller from the standard claims, and shows no token in it', async () => {
    const token = issuer.user('alice', {
      scope: 'a  b',
      roles: ['admin'],
      permissions: ['p'],
      act: { sub: 'near', act: { sub: 'far' } },
    });
    const { body, text } = await app.call('/whoami', { token });
    expect(body).toMatchObject({
      kind: 'user',
      subject: 'alice',
      issuer: issuer.url,
      clientId: 'test-client',
      scopes: ['a', 'b'],
      roles: ['admin'],
      permissions: ['p'],
      actors: ['near', 'far'],
    });
    expect(text).not.toContain(token.split('.')[2]);
    expect((await app.call('/passport', { token })).body).toEqual(body);
  });

  it.each(['bearer', 'BEARER', 'Bearer  '])('takes the scheme written as "%s"', async (scheme) => {
    const headers = { authorization: `${scheme} ${issuer.user('alice')}` };
    expect(await outcome(app.call('/whoami', { headers }))).toBe('200');
  });

  it.each([
    ['another audience', { aud: 'api2' }],
    ['no audience', { aud: undefined }],
    ['an unlisted issuer', { iss: 'http://127.0.0.1:1' }],
    ['no exp', { exp: undefined }],
    ['an exp in text', { exp: '99999999999' }],
    ['an nbf to come', { nbf: nowInSeconds() + 3600 }],
    ['no subject and no client', { sub: undefined, client_id: undefined }],
    ['a key binding', { cnf: { jkt: 'x' } }],
    ['an unknown binding', { cnf: { other: 'x' } }],
    ['the marks of an ID token', { nonce: 'n' }],
    ['the type of a refresh token', { typ: 'Refresh' }],
    ['a malformed act', { act: 'gateway' }],
  ])('refuses a token with %s', async (_, claims) => {
    const { body, headers } = await app.call('/whoami', { token: issuer.user('alice', claims) });
    expect(body).toMatchObject({ status: 401, code: 'invalid_token' });
    expect(headers['www-authenticate']).toContain('error="invalid_token"');
  });

  it('refuses what is unsigned, altered, signed with the public key as a secret, or no JWT', async () => {
    const claims = { iss: issuer.url, aud: 'api', sub: 'alice', exp: nowInSeconds() + 60 };
    const [key] = (await (await fetch(`${issuer.url}/jwks`)).json()).keys;
    const [header, , signature] = issuer.user('bob').split('.');
    for (const token of [
      new UnsecuredJWT(claims).encode(),
      await new SignJWT(claims)
        .setProtectedHeader({ alg: 'HS256', kid: key.kid })
        .sign(Buffer.from(key.n)),
      [header, issuer.user('alice').split('.')[1], signature].join('.'),
      issuer.token(claims, { crit: ['x'], x: 1 }),
      issuer.token(claims, { typ: 'logout+jwt' }),
      issuer.token({ iss: { toString: 1 } }),
      `${header}.${Buffer.from(`{"iss":${'['.repeat(5500)}${']'.repeat(5500)}}`).toString('base64url')}.`,
      'a.b.c',
      'bnVsbA.bnVsbA.',
      'word',
    ]) {
      expect(await app.judge(token)).toBe('401 invalid_token');
    }
  });

  it('says that a token has expired, also one that it accepted before', async () => {
    const token = issuer.user('alice');
    advance(325);
    expect([await app.judge(token), await app.judge(token)]).toEqual(['200', '200']);
    advance(6);
    expect(await app.judge(token)).toBe('401 token_expired');
  });

  it("judges each issuer's tokens by its own keys and audience", async () => {
    expect(await app.judge(second.user('alice'))).toBe('200');
    expect(await app.judge(second.user('alice', { aud: 'api' }))).toBe('401 invalid_token');
    expect(await app.judge(second.user('alice', { aud: 'api', iss: issuer.url }))).toBe(
      '401 invalid_token',
    );
    expect(second.requests.map(({ url }) => url)).not.toContain(
      '/.well-known/openid-configuration',
    );
  });

  it('never calls an issuer that only a token names', async () => {
    const stranger = await startIssuer();
    expect(await app.judge(stranger.user('alice'))).toBe('401 invalid_token');
    expect(
      await app.judge(
        stranger.token({ sub: 'a', iss: issuer.url }, { jku: `${stranger.url}/jwks` }),
      ),
    ).toBe('401 invalid_token');
    expect(stranger.requests).toEqual([]);
  });

  it.each([
    ['/scopes', { scope: 'b a:read' }, '200'],
    ['/scopes', { scope: 'a:read' }, '403 insufficient_scope'],
    ['/scopes', { scope: 'a:readonly a b' }, '403 insufficient_scope'],
    ['/roles', { roles: ['clerk'] }, '200'],
    ['/roles', { roles: ['administrator'] }, '403 forbidden'],
    ['/roles', { roles: 'former admin' }, '403 forbidden'],
    ['/permissions', { permissions: ['q', 'p'] }, '200'],
    ['/permissions', { permissions: ['p'] }, '403 forbidden'],
    ['/services', {}, '403 forbidden'],
    ['/services', { client_id: 'alice' }, '200'],
    ['/admin/both', { roles: ['clerk'] }, '403 forbidden'],
    ['/admin/both', { roles: ['clerk', 'admin'] }, '200'],
    ['/admin/open', { aud: 'wrong' }, '200'],
    ['/public/closed', { aud: 'wrong' }, '401 invalid_token'],
    ['/public/closed', { scope: 'b' }, '200'],
  ])('answers %s for %j with %s', async (path, claims, expected) => {
    expect(await ask(path, claims)).toBe(expected);
  });

  it('names the scopes that a route needs in the challenge', async () => {
    const { headers } = await app.call('/scopes', { token: issuer.user('alice') });
    expect(headers['www-authenticate']).toMatch(/error="insufficient_scope".*scope="a:read b"/);
  });

  it('knows the caller on a public route, and takes a bad credential there as anonymous', async () => {
    expect((await app.call('/open', { token: issuer.user('alice') })).body).toEqual({
      subject: 'alice',
    });
    expect((await app.call('/open', { token: issuer.expired('alice') })).body).toEqual({
      subject: null,
    });
  });

  it("runs an application's own authenticator, alone where a route says so", async () => {
    expect((await app.call('/keyed', { headers: { 'x-key': 'good' } })).body).toMatchObject({
      kind: 'service',
      subject: 'robot',
      scopes: [],
    });
    expect(await outcome(app.call('/whoami', { headers: { 'x-key': 'bad' } }))).toBe(
      '401 invalid_token',
    );
    expect(await ask('/keyed', {})).toBe('401 missing_credentials');
  });

  it('verifies RS, PS and ES signatures, and only those on the allow-list', async () => {
    const rsa = keyPair('rsa', { modulusLength: 2048 });
    const pairs = {
      RS512: rsa,
      PS256: rsa,
      ES256: keyPair('ec', { namedCurve: 'P-256' }),
      ES384: keyPair('ec', { namedCurve: 'P-384' }),
    };
    const keys = Object.entries(pairs).map(([kid, { publicKey }]) => ({
      ...publicKey.export({ format: 'jwk' }),
      kid,
    }));
    const source = await startIssuer();
    source.intercept(({ url }, response, next) =>
      url === '/jwks' ? json(response, 200, { keys }) : next(),
    );
    const strict = await startApp(
      { issuers: { ...source.options, algorithms: ['RS512', 'PS256', 'ES256'] } },
      { platform },
    );
    const results = {};
    for (const [alg, { privateKey }] of Object.entries(pairs)) {
      const jwt = new SignJWT({ iss: source.url, aud: 'api', sub: 'a' }).setExpirationTime('1m');
      results[alg] = await strict.judge(
        await jwt.setProtectedHeader({ alg, kid: alg }).sign(privateKey),
      );
    }
    expect(results).toEqual({
      RS512: '200',
      PS256: '200',
      ES256: '200',
      ES384: '401 invalid_token',
    });
  });
});

import { createHash, randomUUID, sign } from 'node:crypto';
import { inspect } from 'node:util';
import { CurrentCaller, Revocations, Roles, Scopes } from '@baton/auth';
import { Controller, Get } from '@nestjs/common';
import { calculateJwkThumbprint, exportJWK, generateKeyPair, SignJWT } from 'jose';
import { keyPair } from '../support/keys.js';
import { advance, nowInSeconds } from '../support/clock.js';
import { example } from '../support/docs.js';
import { json, outcome, startIssuer } from '../support/http.js';
import { startApp, startChain } from '../support/nest-app.js';

const REFUSED = '401 invalid_token';

@Controller()
class RightsController {
  @Get('role') @Roles('clerk') role() {}
  @Get('scope') @Scopes('x') scope() {}
  @Get('logged') logged(@CurrentCaller() caller) {
    return inspect(caller, { depth: 20, showHidden: true, getters: true });
  }
}

describe('an app', () => {
  let app, issuer, strict, target;

  beforeAll(async () => {
    [issuer, strict] = [await startIssuer(), await startIssuer()];
    const issuers = [issuer.options, { ...strict.options, clientIds: 'shop', singleUse: true }];
    const auth = {
      issuers,
      cookie: example('providers', 'A token in a cookie').cookie,
      signing: { issuer: 'edge', secret: 'a shared secret of 32 characters' },
    };
    ({ app, target } = await startChain(
      { credential: 'relay' },
      { auth, controllers: [RightsController] },
    ));
  });

  it.each([
    { at_hash: 'x' },
    { c_hash: 'x' },
    { typ: 'ID' },
    { token_use: 'id' },
    { token_use: 'refresh' },
    { typ: 'Offline' },
    { typ: 'Logout' },
    { events: {} },
  ])('refuses a token that %j marks as an ID, refresh or logout token', async (claims) => {
    expect(await app.judge(issuer.user('alice', claims))).toBe(REFUSED);
  });

  it('tells an ID token with no such mark by its audience alone', async () => {
    const idToken = (aud) => issuer.token({ sub: 'alice', aud, auth_time: nowInSeconds() });
    expect([await app.judge(idToken('web')), await app.judge(idToken('api'))]).toEqual([
      REFUSED,
      '200',
    ]);
  });

  it.each([
    [{ client_id: 'shop' }, '200'],
    [{ client_id: 'other' }, REFUSED],
    [{ client_id: undefined }, REFUSED],
    [{ client_id: 'shop', jti: undefined }, REFUSED],
  ])('with clientIds and singleUse answers %j with %s', async (claims, expected) => {
    expect(await app.judge(strict.user('alice', claims))).toBe(expected);
  });

  it('knows no prefix and no hierarchy of rights', async () => {
    const token = issuer.user('alice', { roles: ['ROLE_clerk', 'admin'], scope: 'SCOPE_x' });
    expect([
      await outcome(app.call('/role', { token })),
      await outcome(app.call('/scope', { token })),
    ]).toEqual(['403 forbidden', '403 insufficient_scope']);
  });

  it('shows no token in a caller that is logged', async () => {
    const token = issuer.user('alice');
    const { text } = await app.call('/logged', { token });
    expect(text).toContain('alice');
    expect(text).not.toContain(token.split('.')[2]);
  });

  it('publishes no resource metadata unless asked to', async () => {
    expect((await app.call('/.well-known/oauth-protected-resource')).status).toBe(404);
    expect((await app.call('/whoami')).headers['www-authenticate']).not.toContain('metadata');
  });

  it('refuses a certificate-bound token where it does not end TLS itself', async () => {
    expect(await app.judge(issuer.user('alice', { cnf: { 'x5t#S256': 'x' } }))).toBe(REFUSED);
  });

  describe('with a token that is bound to a key', () => {
    let token, prove;

    beforeAll(async () => {
      const { publicKey, privateKey } = await generateKeyPair('ES256');
      const jwk = await exportJWK(publicKey);
      token = issuer.user('alice', { cnf: { jkt: await calculateJwkThumbprint(jwk) } });
      const ath = createHash('sha256').update(token).digest('base64url');
      prove = async (path, age = 0) => ({
        headers: {
          authorization: `DPoP ${token}`,
          dpop: await new SignJWT({ htm: 'GET', htu: app.url + path, ath, jti: randomUUID() })
            .setIssuedAt(nowInSeconds() - age)
            .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk })
            .sign(privateKey),
        },
      });
    });

    it('refuses it in a cookie', async () => {
      const headers = { cookie: `access_token=${token}` };
      expect(await outcome(app.call('/whoami', { headers }))).toBe(REFUSED);
    });

    it('takes a proof once within 60 s and 10 s for clocks, and issues no nonce', async () => {
      const fresh = await prove('/whoami');
      const answers = [await app.call('/whoami', fresh), await app.call('/whoami', fresh)];
      for (const age of [61, 72])
        answers.push(await app.call('/whoami', await prove('/whoami', age)));
      expect(answers.map(({ status }) => status)).toEqual([200, 401, 200, 401]);
      expect(JSON.stringify(answers.map(({ headers }) => headers))).not.toContain('nonce');
    });

    it('does not relay it by auto, and can send an assertion in its place', async () => {
      const through = async (credential) =>
        outcome(app.callAs(undefined, { credential }, await prove('/call')));
      expect([await through('auto'), await through('assertion')]).toEqual([
        '502 credential_rejected',
        '200',
      ]);
      expect(target.calls).toHaveLength(1);
    });
  });

  it("revokes a subject or session for keepFor, at the named issuer only, and doesn't tell it", async () => {
    const exp = nowInSeconds() + 3 * 86_400;
    const tokens = [issuer.user('bob', { exp }), issuer.user('eve', { exp, sid: 's' })];
    const judgeAll = () => Promise.all(tokens.map(app.judge));
    expect(await judgeAll()).toEqual(['200', '200']);
    const namesake = strict.user('bob', { client_id: 'shop', sid: 's' });
    issuer.reset();
    await app.nest.get(Revocations).revokeSubject('bob', issuer.url);
    await app.nest.get(Revocations).revokeSession('s', issuer.url);
    expect([await app.judge(namesake), issuer.requests]).toEqual(['200', []]);
    advance(86_400 - 60);
    expect(await judgeAll()).toEqual([REFUSED, REFUSED]);
    advance(61);
    expect(await judgeAll()).toEqual(['200', '200']);
  });
});

it('passes over an RSA key under 2048 bits', async () => {
  const pairs = [1024, 2048].map((modulusLength) => keyPair('rsa', { modulusLength }));
  const keys = pairs.map(({ publicKey }, index) => ({
    ...publicKey.export({ format: 'jwk' }),
    kid: String(index),
  }));
  const issuer = await startIssuer();
  issuer.intercept(({ url }, response, next) =>
    url === '/jwks' ? json(response, 200, { keys }) : next(),
  );
  const app = await startApp({ issuers: issuer.options });
  // By hand, as jose signs with no short key.
  const tokens = pairs.map(({ privateKey }, index) => {
    const signed = issuer
      .token({ sub: 'a' }, { alg: 'RS256', kid: String(index) })
      .replace(/\.[^.]*$/, '');
    return `${signed}.${sign('sha256', Buffer.from(signed), privateKey).toString('base64url')}`;
  });
  expect(await Promise.all(tokens.map(app.judge))).toEqual([REFUSED, '200']);
});

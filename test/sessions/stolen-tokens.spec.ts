import { createHash, randomUUID, X509Certificate } from 'node:crypto';
import { CurrentCaller, Revocations } from '@baton/auth';
import { Controller, Get } from '@nestjs/common';
import {
  calculateJwkThumbprint,
  decodeJwt,
  decodeProtectedHeader,
  exportJWK,
  generateKeyPair,
  SignJWT,
} from 'jose';
import { describeBothWays } from '../support/both-ways.js';
import { makeCertificates } from '../support/certificates.js';
import { advance, nowInSeconds } from '../support/clock.js';
import { example } from '../support/docs.js';
import { json, outcome, startIssuer, startTarget, times } from '../support/http.js';
import { PLATFORMS, startApp, startChain } from '../support/nest-app.js';
import { startGateway } from '../support/processes.js';
import { describeWith } from '../support/programs.js';

const sha256 = (value) => createHash('sha256').update(value).digest('base64url');
const REFUSED = '401 invalid_token';

describe('revocation', () => {
  let kept;
  @Controller()
  class KeepController {
    @Get('keep') keep(@CurrentCaller() caller) {
      kept = caller;
    }
  }
  async function start(auth = { logout: true }) {
    const chain = await startChain(
      { credential: 'exchange' },
      { auth, controllers: [KeepController] },
    );
    const logOut = (token) => outcome(chain.app.call('/auth/logout', { method: 'POST', token }));
    return {
      ...chain,
      logOut,
      revocations: chain.app.nest.get(Revocations),
      judgeAll: (tokens) => Promise.all(tokens.map(chain.app.judge)),
    };
  }

  it('ends the token that logs out, and what was exchanged from it, in a job too', async () => {
    const { app, issuer, target, logOut, judgeAll } = await start();
    const [token, other] = [issuer.user('alice'), issuer.user('alice')];
    await app.callAs(token);
    await app.call('/keep', { token });
    expect([await logOut(token), await logOut(token), await logOut(undefined)]).toEqual([
      '204',
      REFUSED,
      '401 missing_credentials',
    ]);
    expect(await judgeAll([token, other])).toEqual([REFUSED, '200']);
    await expect(app.context.runAs(kept, () => app.job())).rejects.toMatchObject({
      code: 'invalid_token',
    });
    expect(target.calls).toHaveLength(1);
    advance(315);
    expect(await app.judge(token)).toBe(REFUSED);
  });

  it('knows a token with no jti under every spelling of its signature', async () => {
    const { issuer, logOut, judgeAll } = await start();
    const token = issuer.user('alice', { jti: undefined });
    const signature = Buffer.from(token.split('.')[2], 'base64url');
    const order = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;
    const mirrored = (order - BigInt(`0x${signature.toString('hex', 32)}`))
      .toString(16)
      .padStart(64, '0');
    const spellings = [
      token.slice(0, -1) + String.fromCharCode(token.charCodeAt(token.length - 1) + 1),
      token.replace(
        /[^.]+$/,
        Buffer.from(signature.toString('hex', 0, 32) + mirrored, 'hex').toString('base64url'),
      ),
    ];
    expect(await judgeAll(spellings)).toEqual(['200', '200']);
    await logOut(token);
    expect(await judgeAll(spellings)).toEqual([REFUSED, REFUSED]);
  });

  it('goes by token, session or subject, and lets the subject log in again', async () => {
    const { issuer, revocations, judgeAll } = await start({});
    const tokens = [
      issuer.user('a', { jti: 'same' }),
      issuer.user('b', { sid: 's' }),
      issuer.user('c'),
      issuer.user('c', { iat: undefined }),
      issuer.user('d', { jti: 's', sid: 'c' }),
    ];
    expect(await judgeAll(tokens)).toEqual(Array(5).fill('200'));
    await revocations.revokeToken(issuer.user('a', { jti: 'same', scope: 'other' }));
    await revocations.revokeSession('s');
    await revocations.revokeSubject('c', issuer.url);
    await revocations.revokeToken(issuer.expired('a', { jti: 'same' }));
    advance(1);
    expect(await judgeAll([...tokens, issuer.user('c')])).toEqual([
      ...Array(4).fill(REFUSED),
      '200',
      '200',
    ]);
    await expect(revocations.revokeSubject('c', 'typo')).rejects.toThrow('no issuer "typo"');
  });

  it('ends an opaque token whose verdict is cached', async () => {
    const issuer = await startIssuer();
    const app = await startApp({
      issuers: { ...issuer.options, introspection: {} },
      clients: { self: issuer.client('self') },
    });
    const token = issuer.opaque('alice');
    expect(await app.judge(token)).toBe('200');
    await app.nest.get(Revocations).revokeToken(token);
    expect(await app.judge(token)).toBe(REFUSED);
  });

  it('tells apart opaque tokens with dots, and knows an introspected JWT by its own jti', async () => {
    const issuer = await startIssuer();
    issuer.intercept((_, response) => json(response, 200, { active: true, sub: 'a', aud: 'api' }));
    const app = await startApp({
      issuers: { ...issuer.options, introspection: { url: issuer.url } },
      clients: { self: issuer.client('self') },
    });
    const revoked = ['v4.local.alice', issuer.user('a')];
    for (const token of revoked) await app.nest.get(Revocations).revokeToken(token);
    expect(await Promise.all([...revoked, 'v4.local.bob'].map(app.judge))).toEqual([
      REFUSED,
      REFUSED,
      '200',
    ]);
  });

  it('adds no route to an application that does not ask for it', async () => {
    const { issuer, logOut } = await start({});
    expect(await logOut(issuer.user('alice'))).toBe('404');
  });
});

async function newHolder() {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const jwk = await exportJWK(publicKey);
  return {
    cnf: { jkt: await calculateJwkThumbprint(jwk) },
    async headers(token, htu, claims = {}, header = {}) {
      const proof = new SignJWT({
        htm: 'GET',
        htu,
        ath: sha256(token),
        jti: randomUUID(),
        iat: nowInSeconds(),
        ...claims,
      });
      return {
        authorization: `DPoP ${token}`,
        dpop: await proof
          .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk, ...header })
          .sign(privateKey),
      };
    },
  };
}

describe.each(PLATFORMS)('DPoP on %s', (platform) => {
  let app, issuer, holder, token, url;
  const send = async (headers) =>
    outcome(app.call('/whoami?query=ignored', { headers: await headers }));
  beforeAll(async () => {
    ({ app, issuer } = await startChain({ credential: 'relay' }, { platform }));
    holder = await newHolder();
    [token, url] = [issuer.user('alice', { cnf: holder.cnf }), `${app.url}/whoami`];
  });

  it('accepts a proof once', async () => {
    const headers = await holder.headers(
      token,
      url.replace('http:', 'HTTP:').replace('who', '%77ho'),
    );
    expect((await times(5, () => send(headers))).sort()).toEqual([
      '200',
      ...Array(4).fill(REFUSED),
    ]);
  });

  it.each([
    ['another method', () => ({ htm: 'POST' })],
    ['another path', () => ({ htu: `${app.url}/open` })],
    ['another host', () => ({ htu: 'http://other.example/whoami' })],
    ['another token', () => ({ ath: sha256('other') })],
    ['an htu that is no text', () => ({ htu: { toString: 1 } })],
    ['no jti', () => ({ jti: undefined })],
    ['no iat', () => ({ iat: undefined })],
    ['an old iat', () => ({ iat: nowInSeconds() - 100 })],
    ['an iat to come', () => ({ iat: nowInSeconds() + 100 })],
    ['another typ', () => ({}), { typ: 'JWT' }],
  ])('refuses a proof with %s', async (...args) => {
    const { headers } = await app.call('/whoami', {
      headers: await holder.headers(token, url, args[1](), args[2]),
    });
    expect(headers['www-authenticate']).toMatch(/^DPoP algs=".*ES256.*error="invalid_dpop_proof"/);
  });

  it('refuses the token with no proof, two, or one by another key, and a proof for an unbound token', async () => {
    const good = await holder.headers(token, url);
    const attempts = [
      { authorization: good.authorization },
      { ...good, authorization: `Bearer ${token}` },
      { ...good, dpop: [good.dpop, good.dpop] },
      (await newHolder()).headers(token, url),
      holder.headers(issuer.user('alice'), url),
    ];
    expect(await Promise.all(attempts.map(send))).toEqual(Array(5).fill(REFUSED));
  });

  it('does not relay a bound token, and says to exchange it', async () => {
    const through = async (credential) =>
      (
        await app.callAs(
          undefined,
          { credential },
          { headers: await holder.headers(token, `${app.url}/call`) },
        )
      ).body;
    expect(await through('relay')).toMatchObject({
      code: 'credential_rejected',
      detail: expect.stringContaining('exchange it'),
    });
    expect(await through('exchange')).toMatchObject({ subject: 'alice' });
  });
});

describe('at the gateway', () => {
  async function start(server = {}, auth = {}, issuerOptions = {}) {
    const [issuer, target, holder] = [await startIssuer(), await startTarget(), await newHolder()];
    const gateway = await startGateway({
      server,
      auth: {
        issuers: { ...issuer.options, ...issuerOptions },
        targets: { main: { url: target.url, credential: 'none' } },
        ...auth,
      },
      routes: [
        { path: '/', target: 'main' },
        { path: '/strict', target: 'main', authenticators: 'dpop' },
        ...example('security', 'Step-up').routes.map((route) => ({ ...route, target: 'main' })),
      ],
    });
    const proved = async (htu, headers = {}) =>
      outcome(
        gateway.call('/a', {
          headers: {
            ...(await holder.headers(issuer.user('a', { cnf: holder.cnf }), htu)),
            ...headers,
          },
        }),
      );
    return { issuer, gateway, proved };
  }
  const forwarded = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'shop.example' };

  it('takes htu from a trusted proxy or from publicUrl, and from nobody else', async () => {
    expect(
      await (await start({ trustProxy: true })).proved('https://shop.example/a', forwarded),
    ).toBe('200');
    expect(await (await start()).proved('https://shop.example/a', forwarded)).toBe(REFUSED);
    const { proved, gateway, issuer } = await start(
      {},
      { publicUrl: 'https://shop.example/v1' },
      { requireDpop: true },
    );
    expect([await proved('https://shop.example/v1/a'), await proved(`${gateway.url}/a`)]).toEqual([
      '200',
      REFUSED,
    ]);
    expect(await outcome(gateway.call('/a', { token: issuer.user('a') }))).toBe(REFUSED);
    expect((await gateway.call('/.well-known/oauth-protected-resource/v1')).body).toMatchObject({
      resource: 'https://shop.example/v1',
      dpop_bound_access_tokens_required: true,
    });
  });

  it('publishes its metadata, asks for DPoP or a step-up by route, and revokes a token that logs out', async () => {
    const { gateway, issuer } = await start();
    const [, address] = /resource_metadata="([^"]+)"/.exec(
      (await gateway.call('/a')).headers['www-authenticate'],
    );
    expect(await (await fetch(address)).json()).toMatchObject({
      resource: `${gateway.url}/a`,
      authorization_servers: [issuer.url],
    });
    const token = issuer.user('a', { acr: 'mfa', auth_time: nowInSeconds() });
    expect((await gateway.call('/strict', { token })).headers['www-authenticate']).toMatch(
      /^DPoP (?!.*Bearer)/,
    );
    expect(await outcome(gateway.call('/api/payments', { token: issuer.user('a') }))).toBe(
      '401 insufficient_user_authentication',
    );
    expect(await outcome(gateway.call('/api/payments', { token }))).toBe('200');
    expect([
      await outcome(gateway.call('/auth/logout', { method: 'POST', token })),
      await outcome(gateway.call('/a', { token })),
    ]).toEqual(['204', REFUSED]);
  });

  describeWith(['openssl'], 'certificate-bound tokens', () => {
    it('work only over a connection with that certificate', async () => {
      const { ca, server, client, otherClient } = makeCertificates();
      const { gateway, issuer } = await start({
        tls: { ...server, clientCertificate: 'optional' },
      });
      const token = issuer.service('billing', {
        cnf: { 'x5t#S256': sha256(new X509Certificate(client.cert).raw) },
      });
      const answers = [client, otherClient, {}].map((identity) =>
        outcome(gateway.call('/a', { token, ca, ...identity })),
      );
      expect(await Promise.all(answers)).toEqual(['200', REFUSED, REFUSED]);
    });
  });
});

describeBothWays((start) => {
  it('sends DPoP, with the nonces that the issuer and the target ask for', async () => {
    const { send, issuer, target } = await start(example('security', 'DPoP'));
    issuer.intercept(async ({ url, headers }, response, next) => {
      if (url !== '/token') return next();
      if (decodeJwt(headers.dpop).nonce !== 'issuer')
        return json(response, 400, { error: 'use_dpop_nonce' }, { 'dpop-nonce': 'issuer' });
      const cnf = { jkt: await calculateJwkThumbprint(decodeProtectedHeader(headers.dpop).jwk) };
      json(response, 200, { access_token: issuer.service('gateway', { cnf }), token_type: 'DPoP' });
    });
    target.intercept(({ headers }, response, next) =>
      decodeJwt(headers.dpop).nonce === 'target'
        ? next()
        : json(
            response,
            401,
            {},
            { 'dpop-nonce': 'target', 'www-authenticate': 'DPoP error="use_dpop_nonce"' },
          ),
    );
    expect([await outcome(send()), await outcome(send())]).toEqual(['200', '200']);
    expect([issuer.tokenRequests.length, target.calls.length]).toEqual([2, 3]);

    @Controller()
    class RootController {
      @Get() root() {}
    }
    const receiver = await startApp(
      { issuers: issuer.options, publicUrl: target.url },
      { controllers: [RootController] },
    );
    for (const { authorization, dpop } of target.calls.map(({ headers }) => headers)) {
      expect(await outcome(receiver.call('/', { headers: { authorization, dpop } }))).toBe('200');
    }
  });

  it('sends nothing if the issuer does not bind the token', async () => {
    const { send, target } = await start(example('security', 'DPoP'));
    expect([await outcome(send()), target.calls]).toEqual(['502 credential_rejected', []]);
  });
});

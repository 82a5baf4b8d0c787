import { createHash, createPrivateKey, createPublicKey, randomUUID } from 'node:crypto';
import { decodeJwt, SignJWT } from 'jose';
import { outcome } from '../../support/http.js';
import { CLIENT_KEY, EXCHANGE, startOrdersChain } from './shop.js';

/** A DPoP proof, as a user's own program would make it. */
function proof(htm, htu, token?) {
  const jwk = createPublicKey(CLIENT_KEY.publicKey).export({ format: 'jwk' });
  const ath = token && createHash('sha256').update(token).digest('base64url');
  return new SignJWT({ htm, htu, ath, jti: randomUUID() })
    .setProtectedHeader({ alg: 'RS256', typ: 'dpop+jwt', jwk })
    .setIssuedAt()
    .sign(createPrivateKey(CLIENT_KEY.privateKey));
}

export function describeCredentials(shop) {
  describe('exchange', () => {
    it("gives a token for the target alone, with the client's scopes and not the caller's", async () => {
      const { through } = await startOrdersChain(shop, EXCHANGE);
      const token = await shop.userToken('alice', 'batch');
      expect(decodeJwt(token).scope).toBe('profile');
      const { claims, scopes, roles } = await through(token);
      expect(claims.aud).toBe('orders');
      expect(roles).toEqual(['admin', 'packer']);
      expect(scopes).toContain('orders:write');
    });

    it.each([
      ['has logged out', 'carol', (path) => shop.admin('POST', `${path}/logout`)],
      ['is disabled', 'dave', (path) => shop.admin('PUT', path, { enabled: false })],
    ])('answers 401 for a user who %s, and still serves others', async (_, user, end) => {
      const { call } = await startOrdersChain(shop, EXCHANGE);
      const token = await shop.userToken(user);
      await end(`/users/${shop.idOf(user)}`);
      expect(await outcome(call(token))).toBe('401 invalid_token');
      expect(await outcome(call(await shop.userToken('bob')))).toBe('200');
    });

    it('takes a lightweight token only if the token itself has the client in aud', async () => {
      const issuer = { audience: 'gateway', introspection: { tokens: 'all' } };
      const { call, through } = await startOrdersChain(shop, EXCHANGE, { issuer });
      expect(await outcome(call(await shop.userToken('bob', 'light')))).toBe(
        '502 credential_rejected',
      );
      expect(await through(await shop.userToken('bob', 'light-with-aud'))).toMatchObject({
        kind: 'user',
        subject: shop.idOf('bob'),
      });
    });

    it.each([
      ["is not in the token's aud", 'batch', EXCHANGE],
      ['is public', 'cli', EXCHANGE],
      ['names an audience that is no client', 'gateway', { ...EXCHANGE, audience: 'nobody' }],
    ])('answers 502 if the client %s', async (_, id, credential) => {
      const client = { ...shop.client(id), ...(id === 'cli' && { authMethod: 'none' }) };
      const { call } = await startOrdersChain(shop, credential, { client });
      expect(await outcome(call(await shop.userToken('bob')))).toBe('502 credential_rejected');
    });
  });

  describe('a client', () => {
    const signer = (more?) => ({
      issuer: shop.issuer,
      clientId: 'signer',
      authMethod: 'private_key_jwt',
      privateKey: CLIENT_KEY.privateKey,
      ...more,
    });

    it.each([
      ['client_secret_basic', () => shop.client()],
      ['client_secret_post', () => ({ ...shop.client(), authMethod: 'client_secret_post' })],
      ['private_key_jwt', signer],
      ['private_key_jwt with a keyId', () => signer({ keyId: 'one' })],
      ['private_key_jwt for the issuer', () => signer({ assertionAudience: shop.issuer })],
    ])('gets a service token with %s', async (_, clientOf) => {
      const client = clientOf();
      const { through } = await startOrdersChain(shop, 'service', { client });
      expect(await through()).toMatchObject({ kind: 'service', clientId: client.clientId });
    });

    it('exchanges with private_key_jwt, with a new proof each time', async () => {
      const { through } = await startOrdersChain(shop, EXCHANGE, { client: signer() });
      for (const user of ['alice', 'bob']) {
        const token = await shop.userToken(user, 'signer-audience');
        expect(await through(token)).toMatchObject({
          subject: shop.idOf(user),
          clientId: 'signer',
        });
      }
    });

    it('gets the audiences of its mappers, whatever audience it asks for', async () => {
      const { through } = await startOrdersChain(shop, { type: 'service', audience: 'orders' });
      expect((await through()).claims.aud).toEqual(
        expect.arrayContaining(['orders', 'downstream']),
      );
    });

    it('logs a technical account in with password', async () => {
      const credential = { type: 'password', username: 'bob', password: 'bob' };
      const { through } = await startOrdersChain(shop, credential, {
        client: shop.client('batch'),
      });
      expect(await through()).toMatchObject({ kind: 'user', subject: shop.idOf('bob') });
    });
  });

  describe('DPoP', () => {
    const ordersIssuer = { requireDpop: true };
    const BOUND = { claims: { cnf: { jkt: expect.any(String) } } };

    async function boundToken() {
      const dpop = await proof('POST', `${shop.issuer}/protocol/openid-connect/token`);
      const form = { grant_type: 'password', username: 'bob', password: 'bob' };
      return (await shop.ask('bound', form, { dpop })).access_token;
    }
    const proved = async (app, path, token) => ({
      headers: { authorization: `DPoP ${token}`, dpop: await proof('GET', app.url + path, token) },
    });

    it('binds a service token, which the target accepts with its proof', async () => {
      const credential = { type: 'service', dpop: true };
      const { through } = await startOrdersChain(shop, credential, {
        client: shop.client('bound'),
        ordersIssuer,
      });
      expect(await through()).toMatchObject({ kind: 'service', ...BOUND });
    });

    it('binds an exchanged token', async () => {
      const { through } = await startOrdersChain(
        shop,
        { ...EXCHANGE, dpop: true },
        { ordersIssuer },
      );
      expect(await through(await shop.userToken('bob'))).toMatchObject({
        subject: shop.idOf('bob'),
        ...BOUND,
      });
    });

    it.each([
      ['verified', {}],
      ['introspected', { introspection: { tokens: 'all' } }],
    ])("accepts a user's bound token only with its proof, when it is %s", async (_, issuer) => {
      const { app } = await startOrdersChain(shop, EXCHANGE, { issuer });
      const token = await boundToken();
      expect(await app.judge(token)).toBe('401 invalid_token');
      const { body } = await app.call('/whoami', await proved(app, '/whoami', token));
      expect(body).toMatchObject({ kind: 'user', subject: shop.idOf('bob') });
    });

    it("cannot exchange a user's bound token", async () => {
      const { app } = await startOrdersChain(shop, EXCHANGE);
      const options = await proved(app, '/call', await boundToken());
      const answer = await app.callAs(undefined, { url: '/whoami' }, options);
      expect(app.lastReason()).toMatch(/Sender-constrained/);
      expect(await outcome(answer)).toBe('502 credential_rejected');
    });
  });
}

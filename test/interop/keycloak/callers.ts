import { decodeJwt } from 'jose';
import { advance } from '../../support/clock.js';
import { startApp } from '../../support/nest-app.js';
import { callerAt, exampleAt, EXCHANGE, startOrdersChain } from './shop.js';

export function describeCallers(shop) {
  async function start(more = {}) {
    const [issuer] = exampleAt(shop, 'providers', 'Keycloak').issuers;
    return startApp({ issuers: { ...issuer, ...more }, clients: { gateway: shop.client() } });
  }
  const INTROSPECTING = { introspection: { tokens: 'all' } };

  describe("the manual's issuer", () => {
    it('gives a user the roles of the realm and of the audience, and no others', async () => {
      const token = await shop.userToken('alice');
      expect(decodeJwt(token).resource_access.orders.roles).toEqual(['packer']);
      expect(await callerAt(await start(), token)).toMatchObject({
        kind: 'user',
        subject: shop.idOf('alice'),
        issuer: shop.issuer,
        clientId: 'cli',
        scopes: expect.arrayContaining(['orders:read', 'orders:write']),
        roles: ['admin', 'clerk'],
      });
      const { roles } = await callerAt(await start({ roleClients: 'orders' }), token);
      expect(roles).toEqual(['admin', 'packer']);
    });

    it('refuses a token from a client with no audience mapper', async () => {
      const app = await start();
      const tokens = [
        await shop.serviceToken('no-audience'),
        await shop.userToken('bob', 'no-audience'),
      ];
      expect(tokens.map((token) => decodeJwt(token).aud)).toEqual(['account', undefined]);
      for (const token of tokens) expect(await app.judge(token)).toBe('401 invalid_token');
    });

    it('refuses ID tokens and refresh tokens, even for its audience', async () => {
      const form = { grant_type: 'password', username: 'bob', password: 'bob', scope: 'openid' };
      const reply = await shop.ask('orders', form);
      for (const more of [{}, INTROSPECTING]) {
        const app = await start({ audience: 'orders', ...more });
        expect(await app.judge(reply.access_token)).toBe('200');
        expect(await app.judge(reply.id_token)).toBe('401 invalid_token');
        expect(await app.judge(reply.refresh_token)).toBe('401 invalid_token');
      }
    });

    it('refuses a user without the scope basic, whom introspection knows only by name', async () => {
      const token = await shop.userToken('bob', 'no-basic');
      expect(await (await start()).judge(token)).toBe('401 invalid_token');
      expect(await callerAt(await start(INTROSPECTING), token)).toMatchObject({
        kind: 'user',
        subject: 'bob',
      });
    });

    it('takes a service with a session for a user, once refreshed, if no mapper marks it', async () => {
      const [{ id }] = await shop.admin('GET', '/clients?clientId=unmarked');
      const path = `/clients/${id}/default-client-scopes`;
      const marks = (await shop.admin('GET', path)).find(({ name }) => name === 'service_account');
      await shop.admin('DELETE', `${path}/${marks.id}`);
      const first = await shop.ask('unmarked', { grant_type: 'client_credentials' });
      const next = await shop.ask('unmarked', {
        grant_type: 'refresh_token',
        refresh_token: first.refresh_token,
      });
      const app = await start();
      expect((await callerAt(app, first.access_token)).kind).toBe('service');
      expect((await callerAt(app, next.access_token)).kind).toBe('user');
    });

    it('takes a user for a service if a mapper adds client_id, unless claims.service is set', async () => {
      const token = await shop.userToken('bob', 'naming');
      expect((await callerAt(await start(), token)).kind).toBe('service');
      const told = await start({ claims: { service: { claim: 'clientHost' } } });
      expect((await callerAt(told, token)).kind).toBe('user');
      expect((await callerAt(told, await shop.serviceToken('batch'))).kind).toBe('service');
    });
  });

  describe.each([
    ['its token', {}],
    ['introspection', INTROSPECTING],
  ])('a caller known by %s', (_, issuer) => {
    const ordersIssuer = issuer.introspection && { introspection: { tokens: 'all' } };

    it.each([
      ['user', 'a user', () => shop.userToken('alice')],
      ['user', 'a user called service-account-x', () => shop.userToken('service-account-x')],
      ['service', 'a service account', () => shop.serviceToken('batch')],
    ])('stays a %s through an exchange: %s', async (kind, __, tokenOf) => {
      const token = await tokenOf();
      const { app, through } = await startOrdersChain(shop, EXCHANGE, { issuer, ordersIssuer });
      const same = { kind, subject: decodeJwt(token).sub };
      expect(await callerAt(app, token)).toMatchObject(same);
      expect(await through(token)).toMatchObject({ ...same, clientId: 'gateway', actors: [] });
    });

    it('stays a service with a session, when its token is refreshed or exchanged', async () => {
      const { app, through } = await startOrdersChain(shop, EXCHANGE, { issuer, ordersIssuer });
      const { access_token, refresh_token } = await shop.ask('refreshing', {
        grant_type: 'client_credentials',
      });
      const refreshed = await shop.ask('refreshing', {
        grant_type: 'refresh_token',
        refresh_token,
      });
      const callers = [
        await callerAt(app, access_token),
        await callerAt(app, refreshed.access_token),
        await through(access_token),
      ];
      expect(callers.map(({ kind }) => kind)).toEqual(['service', 'service', 'service']);
    });
  });

  describe('a lightweight token', () => {
    it('is refused without introspection, as it has no audience', async () => {
      const app = await start();
      expect(await app.judge(await shop.userToken('alice', 'light'))).toBe('401 invalid_token');
      expect(await app.judge(await shop.serviceToken('light'))).toBe('401 invalid_token');
    });

    it('gives the whole caller by introspection', async () => {
      const app = await start(INTROSPECTING);
      expect(await callerAt(app, await shop.userToken('alice', 'light'))).toMatchObject({
        kind: 'user',
        subject: shop.idOf('alice'),
        clientId: 'light',
        roles: ['admin', 'clerk'],
      });
      const service = await callerAt(app, await shop.serviceToken('light'));
      expect(service).toMatchObject({ kind: 'service', clientId: 'light' });
    });

    it("is a service's by its jti alone, also after an exchange", async () => {
      const { app, through } = await startOrdersChain(shop, EXCHANGE, {
        client: shop.client('light-with-aud'),
        issuer: { audience: 'gateway' },
      });
      const token = await shop.serviceToken('light-with-aud');
      const callers = [await callerAt(app, token), await through(token)];
      expect(callers).toMatchObject([
        { kind: 'service', claims: { jti: expect.stringMatching(/^trltcc:/) } },
        { kind: 'service', claims: { jti: expect.stringMatching(/^trltte:/) } },
      ]);
      for (const { claims } of callers) expect(claims).not.toHaveProperty('client_id');
    });
  });

  describe('introspection', () => {
    it('refuses a token after cacheFor, once its user has logged out at Keycloak', async () => {
      const [app, token] = [await start(INTROSPECTING), await shop.userToken('carol')];
      expect(await app.judge(token)).toBe('200');
      await shop.admin('POST', `/users/${shop.idOf('carol')}/logout`);
      advance(31);
      expect(await app.judge(token)).toBe('401 invalid_token');
    });

    it('refuses a token whose aud lacks the client that asks', async () => {
      const app = await startApp({
        issuers: { ...shop.options('shop-api'), introspection: { tokens: 'all' } },
        clients: { batch: shop.client('batch') },
      });
      expect(await app.judge(await shop.userToken('bob'))).toBe('401 invalid_token');
      expect(app.lastReason()).toMatch(/not active/);
    });
  });
}

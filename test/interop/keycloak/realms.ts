import { decodeProtectedHeader } from 'jose';
import { advance } from '../../support/clock.js';
import { doctorFailures } from '../../support/doctor.js';
import { outcome, times } from '../../support/http.js';
import { startApp } from '../../support/nest-app.js';
import { START_TIMEOUT } from './keycloak.js';
import { asShop, callerAt, exampleAt, EXCHANGE, startOrdersChain } from './shop.js';

export function describeRealms(shop) {
  const realms = {};
  beforeAll(async () => {
    for (const name of ['acme', 'globex'])
      realms[name] = await shop.addRealm(name, { edit: asShop });
  }, START_TIMEOUT);

  describe("the manual's tenants", () => {
    async function configured() {
      const files = {
        '.env': `ORDERS_URL=http://orders\nCLIENT_SECRET=${shop.client().clientSecret}`,
      };
      const { auth } = exampleAt(shop, 'tenants', undefined, { files });
      const orders = await startApp({ issuers: { ...auth.issuers[0], audience: 'orders' } });
      return { ...auth, targets: { target: { ...auth.targets.orders, url: orders.url } } };
    }
    const start = async () => startApp(await configured());

    it("keep each realm's alice apart, and exchange her token at her own realm", async () => {
      const app = await start();
      for (const [tenant, realm] of Object.entries(realms)) {
        const token = await realm.userToken('alice');
        const alice = { tenant, issuer: realm.issuer, subject: realm.idOf('alice') };
        expect(await callerAt(app, token)).toMatchObject({ ...alice, clientId: 'cli' });
        const { body } = await app.callAs(token, { url: '/whoami' });
        expect(body).toMatchObject({ ...alice, clientId: 'gateway' });
      }
    });

    it('pass doctor, with a token of either', async () => {
      const auth = await configured();
      for (const realm of Object.values(realms))
        expect(await doctorFailures({ auth }, await realm.userToken('bob'))).toEqual([]);
    });

    it('refuse a realm that is not listed', async () => {
      const app = await start();
      expect(await app.judge(await shop.userToken('alice'))).toBe('401 invalid_token');
      expect(app.lastReason()).toMatch(/tenants/);
    });
  });

  it('loses no request while a realm rotates its key, and then drops the old key', async () => {
    const { globex } = realms;
    const keys = { keys: { maxAge: '1m' } };
    const { app, call } = await startOrdersChain(globex, EXCHANGE, {
      issuer: keys,
      ordersIssuer: keys,
    });
    const form = { grant_type: 'password', username: 'bob', password: 'bob' };
    const { access_token: old, refresh_token } = await globex.ask('cli', form);
    expect(await outcome(call(old))).toBe('200');
    // Past `keys.cooldown`, which the first fetch began.
    advance(6);

    const providers = await globex.admin('GET', '/components?type=org.keycloak.keys.KeyProvider');
    const { id, parentId, providerId, providerType } = providers.find(
      ({ name }) => name === 'rsa-generated',
    );
    const next = {
      name: 'next',
      parentId,
      providerId,
      providerType,
      config: { priority: ['200'] },
    };
    const [outcomes, kids] = [new Set(), new Set()];
    let rotation;
    await times(4, async (worker) => {
      for (let round = 0; round < 12; round++) {
        if (worker === 0 && round === 3) rotation = globex.admin('POST', '/components', next);
        if (round === 8) await rotation;
        const fresh = (await globex.ask('cli', { grant_type: 'refresh_token', refresh_token }))
          .access_token;
        kids.add(decodeProtectedHeader(fresh).kid);
        for (const one of await times(6, (index) => outcome(call(index % 2 ? old : fresh))))
          outcomes.add(one);
      }
    });
    expect([kids.size, ...outcomes]).toEqual([2, '200']);

    await globex.admin('DELETE', `/components/${id}`);
    advance(61);
    expect(await app.judge(old)).toBe('401 invalid_token');
    expect(await outcome(call(await globex.userToken('bob')))).toBe('200');
  }, 180_000);
}

import { CHROMIUM, openPage } from '../../support/browser.js';
import { later } from '../../support/clean-up.js';
import { advance, eventually } from '../../support/clock.js';
import { outcome } from '../../support/http.js';
import { simpleBrowser } from '../../support/login.js';
import { startApp } from '../../support/nest-app.js';
import { describeWith } from '../../support/programs.js';
import { enterPassword, logIn, submit } from './keycloak.js';
import { exampleAt, EXCHANGE } from './shop.js';

/** Into the last fifth of an access token's five minutes. */
const NEAR_EXPIRY = 250;

export function describeSessions(shop) {
  async function start(more?) {
    const files = {
      '.env': `ISSUER=${shop.issuer}\nWEB_SECRET=${shop.client('web').clientSecret}`,
    };
    const auth = exampleAt(shop, 'browser-login', undefined, { files });
    const orders = await startApp({ issuers: shop.options('orders') });
    return startApp(
      {
        ...auth,
        issuers: shop.options('shop-api'),
        clients: { ...auth.clients, gateway: shop.client() },
        targets: { target: { url: orders.url, credential: { ...EXCHANGE, client: 'gateway' } } },
        ...more,
      },
      { port: shop.port },
    );
  }

  /** Changes the login's client until the test ends. */
  async function changeWeb(changes) {
    const [{ id, secret, consentRequired }] = await shop.admin('GET', '/clients?clientId=web');
    const undo = () => shop.admin('PUT', `/clients/${id}`, { secret, consentRequired });
    later(undo);
    await shop.admin('PUT', `/clients/${id}`, changes);
    return undo;
  }
  const me = async (app, session) => (await app.call('/auth/me', session)).body;

  describeWith([CHROMIUM], 'a login in Chromium', () => {
    it('starts a session, which a logout ends here and at Keycloak', async () => {
      const [app, page] = [await start(), await openPage()];
      page.setDefaultTimeout(90_000);
      await page.goto(`${app.url}/auth/login?returnTo=/whoami&login_hint=alice`);
      expect(await page.locator('#username').inputValue()).toBe('alice');
      await enterPassword(page, 'alice');
      await page.waitForURL(`${app.url}/whoami`);
      const ask = (path, method) =>
        page.evaluate(
          ([to, how]) => fetch(to, { method: how }).then((answer) => answer.json()),
          [path, method],
        );
      expect(await ask('/auth/me', 'GET')).toMatchObject({
        kind: 'user',
        subject: shop.idOf('alice'),
        roles: ['admin', 'clerk'],
      });

      await page.goto((await ask('/auth/logout', 'POST')).logoutUrl);
      expect(page.url()).toBe(`${app.url}/`);
      expect(await ask('/auth/me', 'GET')).toMatchObject({ code: 'missing_credentials' });
      await page.goto(`${app.url}/auth/login`);
      expect(await page.locator('#password').isVisible()).toBe(true);
    }, 180_000);
  });

  describe('a session', () => {
    it('refreshes its token, and calls a target as its user before and after', async () => {
      const app = await start();
      const session = await logIn(app.url, 'bob');
      const seen = async () => (await app.callAs(undefined, { url: '/whoami' }, session)).body;
      const { claims } = await me(app, session);
      expect(await seen()).toMatchObject({ subject: shop.idOf('bob') });
      advance(NEAR_EXPIRY);
      await eventually(async () => expect((await me(app, session)).claims.jti).toMatch(/^onrtrt:/));
      expect(await seen()).toMatchObject({
        subject: shop.idOf('bob'),
        claims: { sid: claims.sid },
      });
    });

    it('revokes its tokens at Keycloak on logout', async () => {
      const app = await start();
      const session = await logIn(app.url, 'bob');
      const { sid } = (await me(app, session)).claims;
      const clientsOfLogin = async () =>
        (await shop.admin('GET', `/users/${shop.idOf('bob')}/sessions`))
          .filter(({ id }) => id === sid)
          .flatMap(({ clients }) => Object.values(clients));
      expect(await clientsOfLogin()).toEqual(['web']);
      await app.call('/auth/logout', { method: 'POST', ...session });
      expect(await clientsOfLogin()).toEqual([]);
    });

    it("ends by Keycloak's back-channel logout, which spares the user's other login", async () => {
      const app = await start();
      const [ended, other] = [await logIn(app.url, 'bob'), await logIn(app.url, 'bob')];
      await shop.admin('DELETE', `/sessions/${(await me(app, ended)).claims.sid}`);
      expect(await outcome(app.call('/auth/me', ended))).toMatch(/^401/);
      expect(await outcome(app.call('/auth/me', other))).toBe('200');
    });

    it('ends everywhere when an administrator logs its user out, who can then log in again', async () => {
      const app = await start();
      const sessions = [await logIn(app.url, 'carol'), await logIn(app.url, 'carol')];
      await shop.admin('POST', `/users/${shop.idOf('carol')}/logout`);
      for (const session of sessions)
        expect(await outcome(app.call('/auth/me', session))).toMatch(/^401/);
      await eventually(async () =>
        expect(await me(app, await logIn(app.url, 'carol'))).toMatchObject({ kind: 'user' }),
      );
    });

    it('ends at its refresh once its user is disabled', async () => {
      const app = await start();
      const session = await logIn(app.url, 'erin');
      await shop.admin('PUT', `/users/${shop.idOf('erin')}`, { enabled: false });
      advance(NEAR_EXPIRY);
      await eventually(async () =>
        expect(await outcome(app.call('/auth/me', session))).toMatch(/^401/),
      );
    });

    it('ends at its refresh once its client lacks the consent of its user', async () => {
      const app = await start();
      const session = await logIn(app.url, 'bob');
      await changeWeb({ consentRequired: true });
      advance(301);
      expect(await outcome(app.call('/auth/me', session))).toMatch(/^401/);
      expect(JSON.stringify(app.events)).toMatch(/no longer has requested consent/);
    });

    it('takes its caller from the ID token, also after a refresh', async () => {
      const app = await start({
        issuers: shop.options('web'),
        session: { client: 'web', identity: 'idToken' },
      });
      const session = await logIn(app.url, 'bob');
      const before = await me(app, session);
      advance(301);
      const after = await me(app, session);
      const bob = { kind: 'user', subject: shop.idOf('bob'), scopes: [] };
      expect([before, after]).toMatchObject([bob, bob]);
      expect(after.claims.jti).not.toBe(before.claims.jti);
    });

    it('leads each of two tabs that log in at once to its own page', async () => {
      const [app, browser] = [await start(), simpleBrowser()];
      const open = (page) => browser.visit(`${app.url}/auth/login?returnTo=${page}`);
      const forms = [await open('/whoami'), await open('/open')];
      const pages = [];
      for (const form of forms)
        pages.push(await browser.visit((await submit(browser, form, 'bob')).next));
      const body = { subject: shop.idOf('bob') };
      expect(pages).toMatchObject([
        { url: `${app.url}/whoami`, body },
        { url: `${app.url}/open`, body },
      ]);
    });

    it('outlasts a refresh that Keycloak refuses for a wrong secret', async () => {
      const app = await start();
      const session = await logIn(app.url, 'bob');
      const undo = await changeWeb({ secret: 'another' });
      advance(301);
      expect(await outcome(app.call('/auth/me', session))).toBe('502 credential_rejected');
      await undo();
      advance(15);
      expect(await outcome(app.call('/auth/me', session))).toBe('200');
    });

    it("starts without a password while Keycloak's own login lasts, and with one after a logout", async () => {
      const [app, browser] = [await start(), simpleBrowser()];
      await logIn(app.url, 'bob', browser);
      const again = () => browser.visit(`${app.url}/auth/login?returnTo=/whoami`);
      expect((await again()).body).toMatchObject({ subject: shop.idOf('bob') });
      expect((await browser.visit(`${app.url}/auth/login?prompt=login`)).text).toContain(
        'kc-login',
      );
      await browser.step(`${app.url}/auth/logout`, { method: 'POST' });
      expect((await again()).text).toContain('kc-login');
    });
  });
}

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { CHROMIUM, openPage } from '../../support/browser.js';
import { scratchFolder } from '../../support/clean-up.js';
import { blocksOf } from '../../support/docs.js';
import { demoEnvironment, ROOT, startDemo, succeed } from '../../support/processes.js';
import { describeWith } from '../../support/programs.js';
import { DEMO_GATEWAY, enterPassword, REALM, START_TIMEOUT } from './keycloak.js';

const ALICE = JSON.parse(REALM).users[0].id;

export function describeDemo(keycloak) {
  describeWith(['curl', CHROMIUM], 'the commands of examples/keycloak', () => {
    let demo, env, commands;

    // As written, but for the ports.
    beforeAll(async () => {
      env = await demoEnvironment();
      const moved = (text) => text.replaceAll(DEMO_GATEWAY, `http://127.0.0.1:${env.GATEWAY_PORT}`);
      const realm = join(scratchFolder(), 'realm.json');
      writeFileSync(realm, moved(REALM));
      commands = blocksOf('examples/keycloak/README.md', 'sh', 'Run the demo').map((block) =>
        moved(block)
          .replace('http://127.0.0.1:8080', keycloak.url)
          .replace('examples/keycloak/realm.json', realm),
      );
      demo = await startDemo(env, ['bash', '-ec', commands[0]]);
    }, START_TIMEOUT);

    it('find the same alice by each credential, and doctor finds no fault', async () => {
      const lines = (await succeed('bash', ['-ec', commands[1]], { env })).split('\n');
      const callers = lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
      const alice = {
        kind: 'user',
        subject: ALICE,
        issuer: `${keycloak.url}/realms/baton`,
        roles: ['admin'],
      };
      expect(callers).toMatchObject([alice, alice, alice, alice]);
    }, 180_000);

    it("serve the demo's page, where alice logs in and places an order", async () => {
      const page = await openPage();
      page.setDefaultTimeout(90_000);
      await page.goto(`${demo.gateway}/auth/login`);
      await enterPassword(page, 'alice');
      await page.locator('#user', { hasText: ALICE }).waitFor();
      const api = async (path, options?) =>
        (await page.request.fetch(`${demo.gateway}/api/${path}`, options)).json();
      expect(
        await api('orders', { method: 'POST', data: { item: 'book', quantity: 2 } }),
      ).toMatchObject({ owner: ALICE });
      expect(await api('overview')).toMatchObject({ user: ALICE, orders: [{ item: 'book' }] });
      expect(await api('whoami/jwt-bearer')).toMatchObject({ kind: 'user', subject: ALICE });
      expect(await api('whoami/service')).toMatchObject({ kind: 'service', clientId: 'gateway' });
    }, 180_000);

    it("serve the routes of the demo's own gateway", () => {
      const routesOf = (file) => parse(readFileSync(join(ROOT, file), 'utf8')).routes;
      expect(routesOf('examples/keycloak/gateway.yaml')).toEqual(
        routesOf('apps/gateway/config.yaml'),
      );
    });
  });
}

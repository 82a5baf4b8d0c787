import { writeFileSync } from 'node:fs';
import { blocksOf, example, importExample } from './support/docs.js';
import { outcome, startIssuer, startTarget } from './support/http.js';
import { startApp } from './support/nest-app.js';
import {
  configFile,
  demoEnvironment,
  mainOf,
  startDemo,
  startGateway,
  startProgram,
  succeed,
} from './support/processes.js';
import { startRealms } from './support/realms.js';
import { SOCKETS } from './support/sockets.js';

/** A page's first YAML example, with these variables. */
function opening(page: string, variables: Record<string, string>) {
  const lines = Object.entries(variables).map(([name, value]) => `${name}=${value}`);
  return example(page, undefined, { files: { '.env': lines.join('\n') } });
}

const firstCommand = (page: string) => blocksOf(`docs/${page}.md`, 'sh')[0];

describe('the example that opens a page', () => {
  it('of providers.md accepts a token for its audience, and no other', async () => {
    const issuer = await startIssuer({ audience: 'shop-api' });
    const app = await startApp(opening('providers', { ISSUER: issuer.url }));
    expect(await app.judge(issuer.user('alice'))).toBe('200');
    expect(await app.judge(issuer.user('alice', { aud: 'other' }))).toBe('401 invalid_token');
  });

  /** Whom each named target sees when alice's request calls it. */
  async function seenBy(page: string, names: string[]) {
    const [issuer, { url }] = [await startIssuer(), await startTarget()];
    const variables = { ISSUER: issuer.url, CLIENT_SECRET: 'any', ORDERS_URL: url, STOCK_URL: url };
    const gateway = await startGateway({
      auth: opening(page, variables),
      routes: names.map((target) => ({ path: `/${target}`, target })),
    });
    const token = issuer.user('alice');
    return Promise.all(names.map(async (name) => (await gateway.call(`/${name}`, { token })).body));
  }

  it('of credentials.md calls one target as the user, and the other as the service', async () => {
    expect(await seenBy('credentials', ['orders', 'stock'])).toMatchObject([
      { subject: 'alice', audience: ['orders'], actors: ['shop'] },
      { subject: 'shop', kind: 'service' },
    ]);
  });

  it("of spring-security.md relays the user's token", async () => {
    expect(await seenBy('spring-security', ['orders'])).toMatchObject([
      { subject: 'alice', actors: [] },
    ]);
  });

  it("of tenants.md exchanges a token at its tenant's realm", async () => {
    const [realms, target] = [await startRealms('acme', 'initech'), await startTarget()];
    const { auth } = opening('tenants', { CLIENT_SECRET: 'any', ORDERS_URL: target.url });
    const gateway = await startGateway({
      auth: JSON.parse(JSON.stringify(auth).replaceAll('https://id.example.com', realms.url)),
      routes: [{ path: '/orders', target: 'orders' }],
    });
    const ask = (realm: string) =>
      outcome(
        gateway.call('/orders', { token: realms.token(realm, { aud: 'shop-api', typ: 'Bearer' }) }),
      );
    expect([await ask('acme'), await ask('initech')]).toEqual(['200', '401 invalid_token']);
    expect(target.lastCall?.headers.authorization).toBe('Bearer from-acme');
  });

  it('of sockets.md lets only an admin cancel an order', async () => {
    const { OrdersGateway } = await importExample('sockets', undefined);
    const issuer = await startIssuer();
    const app = await startApp({ issuers: issuer.options }, { providers: [OrdersGateway] });
    const cancelAs = async (roles: string[]) => {
      const token = issuer.user('alice', { scope: 'orders:read', roles });
      const client = await SOCKETS['socket.io'].connect(`${app.url}/orders`, { token });
      return client.ask('cancel', '7');
    };
    expect(await cancelAs(['admin'])).toEqual({ id: '7', cancelledBy: 'alice' });
    expect(await cancelAs([])).toMatchObject({ code: 'forbidden' });
  });

  it('of reloading.md adds a route to a running gateway, which upgrading.md then checks', async () => {
    const [issuer, { url }] = [await startIssuer(), await startTarget()];
    const config = {
      server: { port: 0 },
      auth: { issuers: issuer.options, targets: { orders: { url, credential: 'relay' } } },
    };
    const routed = (path: string) => ({ ...config, routes: [{ path, target: 'orders' }] });
    const file = configFile(routed('/old'));
    const gateway = await startProgram([mainOf('cli'), 'gateway', '--config', file]);
    writeFileSync(file, JSON.stringify(routed('/new')));
    const env = { GATEWAY_PID: String(gateway.child.pid) };
    await succeed('sh', ['-ec', firstCommand('reloading')], { env });
    await gateway.until(() => gateway.output.includes('config.reloaded'));
    expect(await outcome(gateway.call('/new', { token: issuer.user('alice') }))).toBe('200');

    const doctor = firstCommand('upgrading')
      .replace('npx --no baton', `node ${mainOf('cli')}`)
      .replace('gateway.yaml', file);
    expect(await succeed('sh', ['-ec', doctor])).toContain('/new');
  });
});

describe('with the demo running, the example that opens a page', () => {
  let env;

  beforeAll(async () => {
    await startDemo((env = await demoEnvironment()));
  });

  async function answerTo(page: string): Promise<unknown> {
    const script = firstCommand(page)
      .replaceAll(':3000', `:${env.GATEWAY_PORT}`)
      .replaceAll('npm run -s baton --', `node ${mainOf('cli')}`);
    return JSON.parse(await succeed('sh', ['-ec', script], { env }));
  }

  it('of demo.md places an order as bob', async () => {
    expect(await answerTo('demo')).toMatchObject({ owner: 'bob', actors: ['gateway'] });
  });

  it('of failures.md gets the error that the page shows', async () => {
    const [shown] = blocksOf('docs/failures.md', 'jsonc');
    expect(await answerTo('failures')).toMatchObject(JSON.parse(shown.replace(/\/\*.*\*\//, '')));
  });

  it('of security.md revokes a token', async () => {
    expect(await answerTo('security')).toMatchObject({ status: 401, code: 'invalid_token' });
  });
});

import { copyFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '../support/clean-up.js';
import { blocksOf } from '../support/docs.js';
import { startIssuer, startTarget } from '../support/http.js';
import { npmEnvironment, sh, TEN_MINUTES } from '../support/install.js';
import { configFile, demoEnvironment, finish, launch, startDemo } from '../support/processes.js';
import { copyProject } from '../support/project-copy.js';

let clone;

beforeAll(async () => {
  clone = copyProject();
  await sh(
    clone,
    'git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm copy',
  );
});

it(
  "gets a newcomer from a fresh clone to the README's answer, and on to an app of their own",
  async () => {
    const [start, curl] = blocksOf('README.md', 'sh');
    const ports = await demoEnvironment(clone);
    const local = (script) =>
      script
        .replaceAll(':9000', `:${ports.IDP_PORT}`)
        .replaceAll(':3000', `:${ports.GATEWAY_PORT}`);
    const first = await startDemo(
      { ...npmEnvironment, ...ports },
      ['sh', '-c', start.split('\n')[0]],
      {
        cwd: clone,
      },
    );
    const [answer] = blocksOf('README.md', 'jsonc');
    expect(JSON.parse(await sh(clone, local(curl)))).toMatchObject(
      JSON.parse(answer.replace(/\/\*.*\*\//, '')),
    );
    process.kill(-first.child.pid, 'SIGINT');
    await first.exited;

    const [add, use] = blocksOf('docs/adding-an-app.md', 'sh');
    await sh(clone, add);
    const changes = await sh(clone, 'git status --porcelain && git diff');
    for (const name of ['billing', 'Billing', '../x', 'orders']) {
      expect(await finish('node', ['scripts/new-app.js', name], { cwd: clone })).toMatchObject({
        code: 1,
        output: expect.stringContaining('Nothing was changed'),
      });
    }
    expect(await sh(clone, 'git status --porcelain && git diff')).toBe(changes);
    const written = '$(git ls-files --modified --others --exclude-standard)';
    await sh(clone, `npx prettier --check --ignore-unknown ${written} && npx eslint apps/billing`);
    const second = await startDemo(
      { ...(await demoEnvironment(clone)), ...ports },
      ['npm', 'start'],
      { cwd: clone },
    );
    expect(JSON.parse(await sh(clone, local(use), ports))).toEqual({
      service: 'billing',
      subject: 'alice',
      actors: ['gateway'],
    });
    expect((await second.call('/api/billing')).status).toBe(401);
  },
  2 * TEN_MINUTES,
);

it.each([
  ['a tarball', async () => join(clone, (await sh(clone, 'npm pack --silent')).trim())],
  ['a git URL', async () => `git+file://${clone}`],
])(
  'installs from %s, and runs the demo and the gateway',
  async (_, source) => {
    const cwd = scratchFolder();
    await sh(cwd, `npm init -y && npm install "${await source()}"`);
    const demo = await startDemo(
      { ...(await demoEnvironment(clone)), BATON_DATA_DIR: '' },
      ['npx', 'baton', 'demo'],
      { cwd },
    );
    const token = await demo.tokenOf('bob');
    for (const way of ['exchange', 'message'])
      expect((await demo.call(`/api/whoami/${way}`, { token })).body.actors).toEqual(['gateway']);
    for (const path of ['/', '/page/main.js', '/page/style.css', '/docs'])
      expect([path, (await demo.call(path)).status]).toEqual([path, 200]);
    expect(existsSync(join(cwd, '.baton/orders.db'))).toBe(true);

    const [issuer, target] = [await startIssuer({ audience: 'shop-api' }), await startTarget()];
    copyFileSync(
      configFile(blocksOf('docs/configuration.md', 'yaml')[0]),
      join(cwd, 'gateway.yaml'),
    );
    const variables = { ISSUER: issuer.url, ORDERS_URL: target.url, CLIENT_SECRET: 'any', PORT: 0 };
    const gateway = launch('sh', ['-c', blocksOf('docs/configuration.md', 'sh')[0]], {
      cwd,
      env: variables,
    });
    const { url } = await gateway.until(() =>
      gateway.logs().find(({ msg }) => msg === 'listening'),
    );
    const ask = (path) =>
      fetch(url + path, {
        headers: { authorization: `Bearer ${issuer.user('alice', { scope: 'orders:read' })}` },
      });
    expect(await (await ask('/api/orders/1')).json()).toMatchObject({
      subject: 'alice',
      actors: ['gateway'],
    });
    expect([
      target.lastCall.url,
      (await ask('/api/overview')).status,
      (await ask('/')).status,
    ]).toEqual(['/orders/1', 404, 404]);
  },
  TEN_MINUTES,
);

import { copyFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { scratchFolder } from '../support/clean-up.js';
import { blocksOf } from '../support/docs.js';
import { startIssuer, startTarget } from '../support/http.js';
import { installLine, npmEnvironment, sh, tarballIn, TEN_MINUTES } from '../support/install.js';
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
    await sh(clone, 'npx prettier --check . && npx eslint apps/billing');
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
  TEN_MINUTES,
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

/** What the docs' examples leave out: their other parts, and the optional peers being absent. */
const MORE_TESTS = `
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AuthModule, CurrentCaller, InjectTarget, Roles, type AuthOptions } from '@baton/auth';
import { RecordingTarget } from '@baton/auth/testing';
import { HttpService } from '@nestjs/axios';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { firstValueFrom } from 'rxjs';
import { documentOf } from './openapi.js';
import { ownParts } from './own-parts.js';

@Controller()
class PartnerController {
  constructor(@InjectTarget('t') private readonly http: HttpService) {}
  @Get() @Roles('partner') async call() { return (await firstValueFrom(this.http.get('/'))).data; }
}
function create(options: AuthOptions) {
  @Module({ imports: [AuthModule.forRoot(options), AuthModule.forTargets('t')], controllers: [PartnerController] })
  class Root {}
  return NestFactory.create(Root, { logger: false, abortOnError: false });
}

test('own parts, and a clear message for each missing peer', async (context) => {
  const target = await RecordingTarget.start();
  const app = await create({ ...ownParts, targets: { t: { url: target.url, credential: { type: 'custom', use: 'tenant' } } } });
  context.after(() => Promise.all([app.close(), target.stop()]));
  await app.listen(0, '127.0.0.1');
  assert.equal((await fetch(await app.getUrl(), { headers: { 'x-api-key': 'key-1' } })).status, 200);
  assert.equal(target.lastCall?.headers['x-tenant'], 'partner-a');
  target.intercept((_request, response) => response.writeHead(404).end());
  assert.equal((await fetch(await app.getUrl(), { headers: { 'x-api-key': 'key-1' } })).status, 404);

  assert.throws(() => documentOf(app), /npm install @nestjs.swagger/);
  await assert.rejects(create({ store: { url: 'redis://127.0.0.1:1', secret: 'x'.repeat(32) } }), /npm install ioredis/);
  await assert.rejects(create({ targets: { t: { url: target.url, credential: { type: 'ntlm', username: 'a', password: 'b' } } } }), /npm install httpntlm/);
});
`;

describe('@baton/auth', () => {
  let tarball;
  beforeAll(async () => {
    await sh(clone, 'npm run pack:auth');
    tarball = tarballIn(clone);
  }, TEN_MINUTES);

  it('holds nothing of the demo, and declares every package that it imports', async () => {
    const folder = scratchFolder();
    expect(await sh(folder, `tar xvf ${join(clone, tarball)}`)).not.toMatch(
      /apps|showcase|private|\.spec\./,
    );
    const { dependencies, peerDependencies } = JSON.parse(
      readFileSync(join(folder, 'package/package.json'), 'utf8'),
    );
    const imports = (
      await sh(folder, `grep -rhE "^(import|export|}) .*from |require\\(" package/dist`)
    ).matchAll(/(?:from |require\()['"](?!\.)((?:@[^/]+\/)?[^/'"]+)/g);
    const imported = new Set(
      [...imports].map(([, name]) => name).filter((name) => !isBuiltin(name)),
    );
    expect(
      [...imported].filter((name) => !(name in dependencies) && !(name in peerDependencies)),
    ).toEqual([]);
    expect(
      Object.keys(dependencies).filter((name) => !imported.has(name) || name.startsWith('@nestjs')),
    ).toEqual([]);
  });

  it('carries the licence of each package that is bundled into it', async () => {
    const licences = await sh(clone, `tar xOf ${tarball} package/THIRD-PARTY-LICENSES`);
    expect(licences.split('\n---\n\n')).toEqual(
      ['jose', 'jwks-rsa', 'oauth4webapi'].map((name) =>
        expect.stringMatching(new RegExp(`^${name} \\d.*Copyright`, 's')),
      ),
    );
  });

  it.each([
    [12, 'module', 'typescript@6'],
    [11, 'commonjs', 'typescript@5'],
  ])(
    "runs the docs' examples in a fresh app on Nest %i as %s",
    async (nest, type, more) => {
      const cwd = scratchFolder();
      copyFileSync(join(clone, tarball), join(cwd, tarball));
      writeFileSync(join(cwd, 'package.json'), JSON.stringify({ type }));
      const compilerOptions = {
        module: 'nodenext',
        target: 'es2023',
        strict: true,
        skipLibCheck: true,
        types: ['node'],
        experimentalDecorators: true,
        emitDecoratorMetadata: true,
      };
      writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
      writeFileSync(join(cwd, 'more.test.ts'), MORE_TESTS);
      for (const code of ['library', 'testing', 'browser-login'].flatMap((page) =>
        blocksOf(`docs/${page}.md`, 'ts'),
      )) {
        // bundles.spec.ts runs that one, with gRPC installed.
        if (!code.startsWith('// bundle-grpc.ts'))
          writeFileSync(join(cwd, /^\/\/ (\S+)/.exec(code)[1]), code);
      }
      const framework = ['common', 'core', 'platform-express']
        .map((name) => `@nestjs/${name}@${nest}`)
        .join(' ');
      await sh(cwd, `npm install ${framework} reflect-metadata rxjs @types/node@20 ${more}`);
      await sh(cwd, installLine(nest));
      expect(
        await sh(cwd, 'npx tsc && node --test --test-reporter=tap overview.test.js more.test.js'),
      ).toMatch(/# pass 3\n# fail 0/);
    },
    TEN_MINUTES,
  );
});

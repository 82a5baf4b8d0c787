import { readFileSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { scratchFolder } from '../support/clean-up.js';
import { blocksOf } from '../support/docs.js';
import { copyTarball, installLine, sh, TEN_MINUTES } from '../support/install.js';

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
  it('holds nothing of the demo, and declares every package that it imports', async () => {
    const folder = scratchFolder();
    expect(await sh(folder, `tar xvf ${copyTarball(folder)}`)).not.toMatch(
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
    const folder = scratchFolder();
    const licences = await sh(
      folder,
      `tar xOf ${copyTarball(folder)} package/THIRD-PARTY-LICENSES`,
    );
    expect(licences.split('\n---\n\n')).toEqual(
      ['cockatiel', 'jose', 'jwks-rsa', 'oauth4webapi', 'zod'].map((name) =>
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
      copyTarball(cwd);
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

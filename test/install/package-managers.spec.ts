import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from '@swc/core';
import { scratchFolder } from '../support/clean-up.js';
import { blocksOf } from '../support/docs.js';
import { copyTarball, installLine, sh, TEN_MINUTES } from '../support/install.js';
import { ROOT, UNBUNDLED } from '../support/processes.js';

const APPS = [
  { nest: 11, type: 'commonjs', axios: /^\^?4/ },
  { nest: 12, type: 'module', axios: /^\^?12/ },
];
/** library.spec.ts runs npm's lines. */
const MANAGERS = [
  { title: 'pnpm', command: 'pnpm', file: '.bin/pnpm', apps: APPS },
  // On Node 20 it refuses Nest 12 itself, for a package that asks for Node 22.
  { title: 'Yarn 1', command: 'yarn', file: 'yarn/bin/yarn.js', apps: APPS.slice(0, 1) },
  {
    title: "Yarn 4, with Plug'n'Play",
    command: 'yarn',
    file: '@yarnpkg/cli-dist/bin/yarn.js',
    apps: APPS,
  },
];

let tools, registry;

beforeAll(async () => {
  tools = scratchFolder();
  cpSync(join(ROOT, 'test/install/package-managers'), tools, { recursive: true });
  [registry] = await Promise.all([sh(tools, 'npm config get registry'), sh(tools, 'npm ci')]);
}, TEN_MINUTES);

/** An environment in which `command` is that program, and asks npm's registry. */
function environmentFor({ command, file }) {
  const bin = scratchFolder();
  symlinkSync(join(tools, 'node_modules', file), join(bin, command));
  // Yarn 4 refuses a variable that it does not know.
  const ofYarn = file.startsWith('@yarnpkg/')
    ? { YARN_NPM_REGISTRY_SERVER: registry.trim(), YARN_ENABLE_IMMUTABLE_INSTALLS: 'false' }
    : { YARN_REGISTRY: registry.trim() };
  return { ...UNBUNDLED, ...ofYarn, PATH: `${bin}:${process.env.PATH}` };
}

/** A Nest app with the manual's first module, its controller and their test, compiled. */
function createApp({ nest, type }) {
  const folder = scratchFolder();
  const framework = ['common', 'core', 'platform-express'].map((name) => [
    `@nestjs/${name}`,
    `^${nest}`,
  ]);
  const dependencies = { ...Object.fromEntries(framework), 'reflect-metadata': '^0.2', rxjs: '^7' };
  const scripts = { check: 'node --test-reporter=tap overview.test.js' };
  const manifest = { name: 'app', private: true, type, scripts, dependencies };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  const sources = [
    ...blocksOf('docs/library.md', 'ts', 'Set up'),
    blocksOf('docs/testing.md', 'ts')[0],
  ];
  for (const source of sources) {
    const { code } = transformSync(source, {
      jsc: { target: 'es2022', parser: { syntax: 'typescript', decorators: true } },
      module: { type: type === 'module' ? 'es6' : 'commonjs' },
    });
    writeFileSync(join(folder, `${/^\/\/ (\S+)\.ts/.exec(source)[1]}.js`), code);
  }
  copyTarball(folder);
  return folder;
}

describe.each(MANAGERS)("the manual's line for $title", (manager) => {
  it.each(manager.apps)(
    'installs all that its first example needs on Nest $nest',
    async (app) => {
      const [folder, env] = [createApp(app), environmentFor(manager)];
      const said = await sh(folder, `${installLine(app.nest, manager.command)} 2>&1`, env);
      expect(said).not.toMatch(/(unmet|incorrect|missing|with) peer|doesn't provide/i);
      const { dependencies } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
      expect(dependencies['@nestjs/axios']).toMatch(app.axios);
      expect(await sh(folder, `${manager.command} run check`, env)).toMatch(/# pass 2\n# fail 0/);
    },
    TEN_MINUTES,
  );
});

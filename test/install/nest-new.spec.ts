import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '../support/clean-up.js';
import { copyTarball, installLine, pathWithNode, sh, TEN_MINUTES } from '../support/install.js';
import { BOTH_BUILDS, ordersFiles, TYPED_USE } from '../support/nest-new-files.js';
import { ROOT } from '../support/processes.js';

const TEMPLATES = [
  { name: 'Nest 11', nest: 11, flags: '', extension: '', testedOn: [20, 24] },
  // Before Node 24.9, this template's Jest cannot load Nest itself.
  { name: 'Nest 12 as CommonJS', nest: 12, flags: '--type cjs', extension: '', testedOn: [24] },
  { name: 'Nest 12 as ESM', nest: 12, flags: '--type esm', extension: '.js', testedOn: [20, 24] },
];
const TSC = 'node_modules/typescript/bin/tsc';

const paths = {};
let oldCompiler;

beforeAll(async () => {
  oldCompiler = scratchFolder();
  await Promise.all([
    sh(oldCompiler, 'npm install --prefix . typescript@5.7'),
    ...[20, 24].map(async (node) => (paths[node] = await pathWithNode(node, scratchFolder()))),
  ]);
}, TEN_MINUTES);

describe.each(TEMPLATES)('a new project of $name', ({ nest, flags, extension, testedOn }) => {
  let app;
  const write = (file, text) => writeFileSync(join(app, file), text);
  const on = (node, script) => sh(app, script, { PATH: paths[node], NO_COLOR: '1' });

  beforeAll(async () => {
    const folder = scratchFolder();
    app = join(folder, 'app');
    const generate = `npx --yes @nestjs/cli@${nest} new app --skip-git --skip-install -p npm ${flags}`;
    await sh(folder, generate, { PATH: paths[24] });
    copyTarball(app);
    await sh(app, `npm install\n${installLine(nest)}`);
    for (const [file, text] of Object.entries(ordersFiles(extension))) write(file, text);
  }, TEN_MINUTES);

  it.each(testedOn)(
    "passes its own tests and Baton's on Node %i, with its setup untouched",
    async (node) => {
      for (const script of ['test', 'test:e2e'])
        expect(await on(node, `npm run ${script} 2>&1`)).toMatch(/Tests:? +3 passed/);
    },
    TEN_MINUTES,
  );

  it.each([20, 24])(
    'builds on Node %i, and what it built loads',
    async (node) => {
      await on(node, 'npm run build && node dist/orders.module.js');
    },
    TEN_MINUTES,
  );

  it.each(['require import', 'import require'])(
    'has one caller and one set of classes after loading both builds: %s',
    async (order) => {
      write('both-builds.mjs', BOTH_BUILDS);
      await Promise.all([20, 24].map((node) => on(node, `node both-builds.mjs ${order}`)));
    },
  );

  // Each template's own settings are tried by its build. Older projects, with others, are on Nest 11.
  if (nest === 11) {
    it.each([
      ['"module": "commonjs"', 'typed.ts', '--module commonjs --moduleResolution node10'],
      ['nodenext as CommonJS', 'typed.cts', '--module nodenext'],
      ['nodenext as ESM', 'typed.mts', '--module nodenext'],
    ])('has types for %s, on TypeScript 5.7 and 6', async (_, file, options) => {
      // Out of the way of the project's own build, which would take it in.
      mkdirSync(join(app, '.typed'), { recursive: true });
      write(`.typed/${file}`, TYPED_USE);
      const check = `.typed/${file} ${options} --noEmit --strict --skipLibCheck --target es2023 --types node`;
      await Promise.all([
        sh(app, `node ${oldCompiler}/${TSC} ${check}`),
        sh(app, `node ${ROOT}${TSC} ${check} --ignoreConfig --ignoreDeprecations 6.0`),
      ]);
    });
  }
});

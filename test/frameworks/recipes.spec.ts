import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { later } from '../support/clean-up.js';
import { finish, ROOT } from '../support/processes.js';
import { RECIPES } from './recipes.js';

it('has recipes that compile with strict types', async () => {
  mkdirSync(join(ROOT, 'test/frameworks/.build'), { recursive: true });
  const cwd = mkdtempSync(join(ROOT, 'test/frameworks/.build/recipes-'));
  later(() => rmSync(cwd, { recursive: true }));
  for (const [name, code] of Object.entries(RECIPES)) writeFileSync(join(cwd, name), code);
  const paths = {
    '@baton/auth': [join(ROOT, 'libs/auth/src/index.ts')],
    // For @nestjs/apollo, which is in the project's root.
    '@apollo/gateway': [join(ROOT, 'test/frameworks/node_modules/@apollo/gateway/dist/index.d.ts')],
  };
  const config = {
    extends: join(ROOT, 'tsconfig.json'),
    compilerOptions: { noEmit: true, paths, typeRoots: [join(ROOT, 'node_modules/@types')] },
    include: ['*.ts'],
  };
  writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify(config));
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  expect(await finish('node', [tsc], { cwd })).toMatchObject({ code: 0, output: '' });
}, 180_000);

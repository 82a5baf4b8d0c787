import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { transformSync } from '@swc/core';
import { later } from './clean-up.js';
import { ROOT } from './processes.js';

/** Makes JavaScript of a folder's program, which finds the compiled library as a package. */
export function compileProgram(folder) {
  const jsc = {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true },
  } as const;
  for (const file of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    if (!file.endsWith('.ts')) continue;
    const { code } = transformSync(readFileSync(join(folder, file), 'utf8'), { jsc });
    writeFileSync(join(folder, file.replace(/ts$/, 'js')), code);
  }
  const library = join(folder, 'node_modules/@baton/auth');
  mkdirSync(library, { recursive: true });
  const exports = { '.': './index.js', './testing': './testing.js' };
  writeFileSync(join(library, 'package.json'), JSON.stringify({ type: 'module', exports }));
  for (const [name, path] of Object.entries({ index: 'index', testing: 'testing/index' })) {
    const compiled = pathToFileURL(join(ROOT, `dist/libs/auth/src/${path}.js`));
    writeFileSync(join(library, `${name}.js`), `export * from '${compiled}';`);
  }
  return folder;
}

/** A scratch copy of the program in `suite`, where it finds that suite's packages, with room for recipes. */
export function copyProgram(suite) {
  mkdirSync(join(suite, '.build'), { recursive: true });
  const folder = mkdtempSync(join(suite, '.build/program-'));
  later(() => rmSync(folder, { recursive: true }));
  cpSync(join(suite, 'program'), folder, { recursive: true });
  mkdirSync(join(folder, 'recipes'));
  return folder;
}

import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { writeBundles } from './auth-bundles.js';
import { authManifest, BUILDS, readManifest } from './auth-manifest.js';
import { writeTypes } from './auth-types.js';
import { writeManual } from './pack-manual.js';

/** @param {string} folder of a bundled package */
function licenceOf(folder) {
  const { name, version } = readManifest(folder);
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  if (!file) throw new Error(`${name} has no licence file, and so cannot be bundled`);
  return `${name} ${version}\n\n${readFileSync(join(folder, file), 'utf8').trim()}\n`;
}

/** Builds @baton/auth as a package of its own, and returns its folder. */
export async function buildAuthPackage() {
  const [compiled, folder] = [resolve('.build/auth-compiled'), resolve('.build/auth')];
  for (const each of [compiled, folder]) rmSync(each, { recursive: true, force: true });
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, '-p', 'libs/auth/tsconfig.lib.json', '--outDir', compiled], {
    stdio: 'inherit',
  });

  const bundled = await writeBundles(compiled, folder);
  writeTypes(compiled, folder);
  writeFileSync(join(folder, BUILDS.cjs, 'package.json'), JSON.stringify({ type: 'commonjs' }));
  writeFileSync(join(folder, 'package.json'), JSON.stringify(authManifest(), undefined, 2));
  writeFileSync(join(folder, 'THIRD-PARTY-LICENSES'), bundled.map(licenceOf).join('\n---\n\n'));
  writeManual(folder);
  return folder;
}

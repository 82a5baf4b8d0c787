import { copyFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { blocksOf } from './docs.js';
import { succeed } from './processes.js';

export const TEN_MINUTES = 600_000;
export const npmEnvironment = { npm_config_prefer_offline: 'true', npm_config_audit: 'false' };

/** Runs a script that has to succeed, and returns what it printed. */
export const sh = (cwd, script, more = {}) =>
  succeed('sh', ['-ec', script], { cwd, env: { ...npmEnvironment, ...more } });

/** Puts the library's tarball, as `npm run pack:auth` made it of this checkout, into a folder. */
export function copyTarball(folder) {
  const copy = join(folder, basename(process.env.BATON_TARBALL));
  copyFileSync(process.env.BATON_TARBALL, copy);
  return copy;
}

/** The manual's line that installs the library. */
export function installLine(nest, manager = 'npm') {
  const [on12, on11] = blocksOf('docs/library.md', 'sh', 'Install');
  return (nest === 11 ? on11 : on12).split('\n').find((line) => line.startsWith(`${manager} `));
}

/** Installs a major version of Node in a folder, and returns a PATH that prefers it. */
export async function pathWithNode(major, folder) {
  if (process.versions.node.startsWith(`${major}.`)) return process.env.PATH;
  const name = `node-linux-${process.arch}`;
  await sh(folder, `npm install --prefix . --ignore-scripts ${name}@${major}`);
  return `${join(folder, 'node_modules', name, 'bin')}:${process.env.PATH}`;
}

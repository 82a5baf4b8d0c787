import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { blocksOf } from './docs.js';
import { succeed } from './processes.js';
import { copyProject } from './project-copy.js';

export const TEN_MINUTES = 600_000;
export const npmEnvironment = { npm_config_prefer_offline: 'true', npm_config_audit: 'false' };

/** Runs a script that has to succeed, and returns what it printed. */
export const sh = (cwd, script, more = {}) =>
  succeed('sh', ['-ec', script], { cwd, env: { ...npmEnvironment, ...more } });

/** The name of the library's tarball, in a project that has packed it. */
export const tarballIn = (project) =>
  readdirSync(project).find((name) => /^baton-auth-.*\.tgz$/.test(name));

/** Packs the library as it is in this checkout, and returns the tarball's path. */
export async function packLibrary() {
  const project = copyProject({ linkPackages: true });
  await sh(project, 'node scripts/pack-auth.js');
  return join(project, tarballIn(project));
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

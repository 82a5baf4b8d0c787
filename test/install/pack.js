// Jest's global setup. It packs the library once, for every test that installs it.
import { exec } from 'node:child_process';
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from '../runner/bundles.cjs';
import makeBundles from '../runner/make-bundles.js';

export default async function pack() {
  const folder = join(ROOT, '.build/packed');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const env = { ...process.env, npm_config_pack_destination: folder };
  await Promise.all([promisify(exec)('npm run pack:auth', { cwd: ROOT, env }), makeBundles()]);
  process.env.BATON_TARBALL = join(folder, readdirSync(folder)[0]);
}

// What the programs of other stacks are fetched with, and where they are kept.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'baton');

export function run(command, args, options) {
  const { status, error } = spawnSync(command, args, { stdio: 'inherit', ...options });
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed: ${error ?? status}`);
}

export function maven(args, options) {
  run('mvn', ['--batch-mode', '--quiet', ...args], options);
}

/** A folder outside the checkout. It is another one when any of `inputs`, which are files, changes. */
export function cacheFolder(name, inputs = []) {
  const hash = createHash('sha256');
  for (const file of inputs) hash.update(readFileSync(file));
  return join(CACHE, inputs.length > 0 ? `${name}-${hash.digest('hex').slice(0, 12)}` : name);
}

/** Has `fill` make the folder's content, unless an earlier run did so to the end. */
export function fillOnce(folder, fill) {
  const stamp = join(folder, '.complete');
  if (existsSync(stamp)) return;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  fill(folder);
  writeFileSync(stamp, '');
}

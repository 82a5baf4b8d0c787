// Installs and builds, each only if it is out of date. It runs before any package is installed.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/** @param {string} command */
function run(command) {
  console.error(`> ${command}`);
  // Standard output stays clean for whatever runs next, such as `npm pack --json`.
  const { status } = spawnSync(command, { shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

/** @param {string} stamp @param {string[]} inputs @param {string | undefined} command */
function step(stamp, inputs, command) {
  const hash = createHash('sha256');
  for (const file of inputs) hash.update(file).update(readFileSync(file));
  const digest = hash.digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  if (command) run(command);
  writeFileSync(stamp, digest);
}

/** @param {string} folder @returns {string[]} */
function sourcesIn(folder) {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => /\.c?ts$|tsconfig/.test(file) && !file.endsWith('.spec.ts'))
    .map((file) => join(folder, file))
    .sort();
}

/** Two commands in one pipe would otherwise install over each other. The lock is a file with a pid. */
async function takeLock() {
  const lock = '.build/prepare.lock';
  mkdirSync('.build', { recursive: true });
  for (; ; await sleep(100)) {
    try {
      writeFileSync(lock, String(process.pid), { flag: 'wx' });
      return void process.on('exit', () => rmSync(lock, { force: true }));
    } catch (error) {
      if (/** @type {NodeJS.ErrnoException} */ (error).code !== 'EEXIST') throw error;
    }
    try {
      const holder = Number(readFileSync(lock, 'utf8'));
      // An empty lock is still being written, unless it has been for long.
      if (holder) process.kill(holder, 0);
      else if (Date.now() - statSync(lock).mtimeMs > 5000) rmSync(lock, { force: true });
    } catch (error) {
      if (/** @type {NodeJS.ErrnoException} */ (error).code === 'ESRCH')
        rmSync(lock, { force: true });
    }
  }
}

await takeLock();
// Under `npm install` this is the `prepare` step, and the packages have only just been installed.
const justInstalled = ['install', 'ci'].includes(process.env.npm_command ?? '');
const install = 'npm ci --include=dev --ignore-scripts --no-audit --loglevel=error';
step('node_modules/.installed', ['package-lock.json'], justInstalled ? undefined : install);
const inputs = ['tsconfig.json', 'package.json', ...sourcesIn('apps'), ...sourcesIn('libs')];
step('dist/.built', inputs, 'npm run --silent compile');

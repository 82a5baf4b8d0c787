// The processes and files of one run. Subjects get core 0; all else shares core 1.
import { execFile, execFileSync, spawn } from 'node:child_process';
import { createPublicKey } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { newKeyPair } from '../../dist/libs/auth/src/base/new-key-pair.js';
import { TestIssuer } from '../../dist/libs/auth/src/testing/index.js';

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const REPLY = '{"id":42,"item":"book","quantity":2}';
/** A key of the kind that `keyFile` makes. */
export const SIGNING = {
  issuer: 'bench',
  keys: newKeyPair('ec').privateKey.export({ type: 'pkcs8', format: 'pem' }),
};

const TICKS_A_SECOND = 100;

const folder = mkdtempSync(join(tmpdir(), 'baton-bench-'));
const children = [];
let files = 0;

process.env.PATH += ':/usr/sbin';
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(folder, { recursive: true, force: true });
});
for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

export function prepareMachine(programs) {
  for (const program of ['taskset', ...programs]) {
    try {
      execFileSync('sh', ['-c', `command -v ${program}`]);
    } catch {
      console.error(
        `The benchmark needs Linux, two cores, and: ${programs.join(', ')}. ${program} is missing.`,
      );
      process.exit(1);
    }
  }
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', '1', String(process.pid)]);
}

export function write(text) {
  const file = join(folder, String(files++));
  writeFileSync(file, text);
  return file;
}

export async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');

  return port;
}

/** The time for which a process has run, in the kernel too, and with the threads that have ended. */
export function cpuSecondsOf(pid) {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const [user, system] = stat.split(') ').at(-1).split(' ').slice(11, 13);
  return (Number(user) + Number(system)) / TICKS_A_SECOND;
}

/** In MiB. */
export function memoryOf(pid, field) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1]) / 1024;
}

/** Starts a server on a free port. Its output goes to a real file, as a log would. */
export async function startServer(core, commandFor, env = {}, { detached } = {}) {
  const port = await freePort();
  const log = write('');
  const output = openSync(log, 'a');
  const command = commandFor(port);
  const startedAt = performance.now();
  const child = spawn('taskset', ['--cpu-list', core, ...command], {
    stdio: ['ignore', output, output],
    detached,
    env: { ...process.env, NODE_ENV: 'production', PORT: port, ...env },
  });
  children.push(child);
  child.on('exit', (code, signal) => {
    if (signal === 'SIGKILL') return;
    console.error(
      `A server ended by itself (${code ?? signal}):\n${readFileSync(log).subarray(-4000)}`,
    );
  });
  for (let attempt = 0; ; attempt++) {
    const socket = connect(port, '127.0.0.1');
    const up = await once(socket, 'connect').catch(() => false);
    socket.destroy();
    if (up) break;
    if (child.exitCode !== null || attempt > 12_000) throw new Error(readFileSync(log, 'utf8'));
    await sleep(10);
  }
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    rss: () => memoryOf(child.pid, 'VmRSS'),
    peak: () => memoryOf(child.pid, 'VmHWM'),
    pid: child.pid,
    startedAt,
    cpuSeconds: () => cpuSecondsOf(child.pid),
    stop: () => (child.kill('SIGKILL'), once(child, 'exit').then(() => rmSync(log))),
  };
}

export function startBackEnd() {
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${folder};`,
  );
  const config = (port) => `
    daemon off; master_process off; pid ${folder}/nginx.pid;
    events { worker_connections 4096; }
    http {
      access_log off; keepalive_requests 100000000; ${paths.join(' ')}
      server { listen 127.0.0.1:${port}; default_type application/json; return 200 '${REPLY}'; }
    }`;
  return startServer('1', (port) => ['nginx', '-e', 'stderr', '-c', write(config(port))]);
}

export async function startIssuer(algorithm) {
  const issuer = await TestIssuer.start({ algorithm, lifetime: 7200 });
  const { keys } = await (await fetch(`${issuer.url}/jwks`)).json();
  const publicKey = createPublicKey({ key: keys[0], format: 'jwk' }).export({
    type: 'spki',
    format: 'pem',
  });
  let users = 0;
  const mint = () =>
    issuer.user(`user-${users++}`, { scope: 'orders:read orders:write', roles: ['customer'] });
  return Object.assign(issuer, { publicKey, mint });
}

/** Resolves with the number of requests, all of which were answered with 200. */
export async function wrk(url, file, offset, seconds) {
  const options = ['-t1', '-c32', `-d${seconds}s`, '--timeout', '10s', '-s', here('requests.lua')];
  const { stdout } = await promisify(execFile)('wrk', [
    ...options,
    url,
    '--',
    file,
    String(offset),
  ]);
  const { requests, failed } = JSON.parse(stdout.trim().split('\n').at(-1));
  if (failed > 0) throw new Error(`${url}: ${failed} of ${requests} answers were not 200`);
  return requests;
}

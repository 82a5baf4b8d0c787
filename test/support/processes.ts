import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parse } from 'yaml';
import { later, scratchFolder } from './clean-up.js';
import { eventually } from './clock.js';
import { call, freePort } from './http.js';
import { killGroup, watchGroup } from './process-groups.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const mainOf = (app) => join(ROOT, `dist/apps/${app}/src/main.js`);

/** For a program that Node is to load from `dist/` file by file, as it does for a user. */
export const UNBUNDLED = { NODE_OPTIONS: process.env.NODE_OPTIONS ?? '' };
const PRELOAD = JSON.stringify(join(ROOT, 'test/runner/start-bundled.cjs'));
const BUNDLED = process.env.BATON_NO_BUNDLE
  ? UNBUNDLED
  : { NODE_OPTIONS: `${UNBUNDLED.NODE_OPTIONS} --require ${PRELOAD}` };
/** Node reads no authorities that loopback has no use for. */
const QUICK_START = { NODE_EXTRA_CA_CERTS: undefined };

/** The environment without what npm and Jest add to it. */
function plainEnvironment() {
  return Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(?!config_(registry|cafile))|JEST_|NODE_ENV|INIT_CWD)/.test(name),
    ),
  );
}

/** Starts a program in a process group of its own, which is killed when the test ends. */
export function launch(command, args, { env, input, ...options } = {}) {
  const child = spawn(command, args, {
    cwd: ROOT,
    detached: true,
    env: {
      ...plainEnvironment(),
      ...BUNDLED,
      ...(command === process.execPath && QUICK_START),
      ...env,
    },
    ...options,
  });
  child.stdin.on('error', () => undefined).end(input);
  const program = {
    child,
    stdout: '',
    output: '',
    exited: once(child, 'close').then(([code]) => code),
    logs: () =>
      program.stdout
        .split('\n')
        .slice(0, -1)
        .filter((line) => line.startsWith('{'))
        .map((line) => JSON.parse(line)),
    /** Waits for `find` to return something, and fails at once if the program ends first. */
    async until(find, patience = 50_000) {
      const found = await eventually(() => {
        const result = find();
        if (result || child.exitCode !== null) return result;
        throw new Error(`Still waiting for ${command}:\n${program.output}`);
      }, patience);
      if (!found) throw new Error(`${command} ended:\n${program.output}`);
      return found;
    },
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return program.exited;
    },
  };
  child.stdout.setEncoding('utf8').on('data', (text) => {
    program.stdout += text;
    program.output += text;
  });
  child.stderr.setEncoding('utf8').on('data', (text) => (program.output += text));
  if (child.pid) {
    watchGroup(child.pid);
    // What the program has left behind goes now, before another group can take its number.
    child.once('close', () => killGroup(child.pid));
    later(() => (killGroup(child.pid), program.exited));
  }
  return program;
}

export async function finish(command, args, options?) {
  const program = launch(command, args, options);
  return { code: await program.exited, output: program.output, stdout: program.stdout };
}

/** Like `finish`, for a step that has to succeed. */
export async function succeed(command, args, options?) {
  const { code, output, stdout } = await finish(command, args, options);
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${code}:\n${output}`);
  return stdout;
}

export const baton = (args, options?) =>
  finish(process.execPath, [mainOf('cli'), ...args], options);

export function configFile(config) {
  const file = join(scratchFolder(), 'config.yaml');
  writeFileSync(
    file,
    typeof config === 'string' || Buffer.isBuffer(config) ? config : JSON.stringify(config),
  );
  return file;
}

export async function startProgram(args, env?) {
  const program = launch(process.execPath, args, { env });
  const { url, metricsPort, messagePort } = await program.until(() =>
    program.logs().find(({ msg }) => msg === 'listening'),
  );
  return Object.assign(program, {
    url,
    metricsPort,
    messagePort,
    call: (path, options?) => call(url, path, options),
    ready: () =>
      eventually(async () => expect((await call(url, '/health/ready')).status).toBe(200)),
  });
}

/** `baton gateway` on a free port. */
export function startGateway({ server, ...config }, env?) {
  const file = configFile({ server: { port: 0, ...server }, ...config });
  return startProgram([mainOf('cli'), 'gateway', '--config', file], env);
}

/** A free port for each app of the demo, and an empty data folder. */
export async function demoEnvironment(project = ROOT) {
  const env = { BATON_DATA_DIR: scratchFolder() };
  for (const app of Object.keys(parse(readFileSync(join(project, 'apps/cli/demo.yaml'), 'utf8')))) {
    env[`${app.toUpperCase().replaceAll('-', '_')}_PORT`] = await freePort();
  }
  return env;
}

export function demoClient(env) {
  const [idp, downstream, gateway] = [env.IDP_PORT, env.DOWNSTREAM_PORT, env.GATEWAY_PORT].map(
    (port) => `http://127.0.0.1:${port}`,
  );
  const askIdp = (form, headers = {}) =>
    call(idp, '/token', {
      body: new URLSearchParams(form).toString(),
      headers: { 'content-type': 'application/x-www-form-urlencoded', ...headers },
    });
  const tokenOf = async (user, more = {}) =>
    (
      await askIdp({
        grant_type: 'password',
        client_id: 'cli',
        username: user,
        password: user,
        ...more,
      })
    ).body.access_token;
  return {
    idp,
    downstream,
    gateway,
    askIdp,
    tokenOf,
    call: (path, options?) => call(gateway, path, options),
  };
}

/** Runs a command that starts the demo, and waits until it says that it is ready. */
export async function startDemo(
  env,
  [command, ...args] = [process.execPath, mainOf('cli'), 'demo'],
  options = {},
) {
  const program = launch(command, args, { env: { LOG_FORMAT: 'json', ...env }, ...options });
  await program.until(() => program.output.includes('Baton is ready'), 400_000);
  return Object.assign(program, demoClient(env));
}

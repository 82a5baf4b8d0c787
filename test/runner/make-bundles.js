// Jest's global setup. The suite loads the same 1,500 files in hundreds of programs and sandboxes,
// and finding and compiling them each time would be half of its work. So they are bundled: the
// programs for `start-bundled.cjs`, and the packages that these use for `bundled-packages.js`.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import {
  CODE_CACHE,
  FOLDER,
  PACKAGES_BUNDLE,
  PROGRAMS,
  PROGRAMS_BUNDLE,
  ROOT,
} from './bundles.cjs';
import { WORKER_FLAGS } from './short-lived.cjs';

/** These find a binary by a computed name. */
const NATIVE = ['libsql'];
const PRELOAD = fileURLToPath(new URL('start-bundled.cjs', import.meta.url));
const quote = JSON.stringify;

/** Leaves no `import` statement in the output, as only a plain script has a cache of all its code. */
const requireTheRest = {
  name: 'require-the-rest',
  setup(bundler) {
    bundler.onResolve({ filter: /^[^./]/ }, ({ path, kind }) => {
      if (isBuiltin(path) || NATIVE.includes(path))
        return kind === 'require-call' ? { path, external: true } : { path, namespace: 'node' };
      const [name] = /^(@[^/]+\/)?[^/]+/.exec(path);
      if (kind === 'dynamic-import' && !existsSync(join(ROOT, 'node_modules', name)))
        return { path, external: true };
    });
    bundler.onLoad({ filter: /./, namespace: 'node' }, ({ path }) => ({
      contents: `module.exports = require(${quote(path)});`,
    }));
  },
};

/** Each file goes on finding what lies beside it. */
const keepPlaces = {
  name: 'keep-places',
  setup(bundler) {
    bundler.onLoad({ filter: /\.[cm]?js$/, namespace: 'file' }, ({ path }) => ({
      contents: readFileSync(path, 'utf8')
        .replaceAll('import.meta.url', quote(pathToFileURL(path)))
        .replace(/(?<!(?:const|let|var) )\b__filename\b/g, quote(path))
        .replace(/(?<!(?:const|let|var) )\b__dirname\b/g, quote(dirname(path))),
    }));
  },
};

const table = (load, names) =>
  `{ ${names.map((name) => `${quote(name)}: () => ${load}(${quote(name)})`)} }`;

/** Writes a function that hands `start` each table, and returns the files that went into it. */
async function bundle(file, ...tables) {
  const { outputFiles, metafile } = await build({
    stdin: {
      contents: `start(${tables});`,
      resolveDir: ROOT,
    },
    absWorkingDir: ROOT,
    bundle: true,
    write: false,
    metafile: true,
    platform: 'node',
    format: 'esm',
    // As Node does, which knows neither `module` nor a tsconfig.
    conditions: ['module-sync'],
    mainFields: ['main'],
    tsconfigRaw: {},
    ignoreAnnotations: true,
    keepNames: true,
    legalComments: 'none',
    minifyWhitespace: true,
    lineLimit: 200,
    supported: { 'dynamic-import': false },
    plugins: [requireTheRest, keepPlaces],
    logLevel: 'error',
  });
  // ASCII is read many times faster.
  const escape = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const code = outputFiles[0].text.replace(/[\x80-\uffff]/g, escape);
  writeFileSync(file, `(function (require, start) { 'use strict';\n${code}})`);
  return Object.keys(metafile.inputs).map((input) => join(ROOT, input));
}

/** The first program to run from the bundle leaves its compiled code for the others. */
async function fillCodeCache() {
  if (existsSync(CODE_CACHE)) return;
  const config = join(FOLDER, 'gateway.json');
  const targets = { self: { url: 'http://127.0.0.1:1', credential: 'none' } };
  const routes = { path: '/', target: 'self', public: true };
  writeFileSync(config, quote({ server: { port: 0 }, auth: { targets }, routes }));
  const args = [join(ROOT, 'dist/apps/cli/src/main.js'), 'gateway', '--config', config];
  const gateway = spawn(process.execPath, ['--require', PRELOAD, ...args], {
    env: { ...process.env, LOG_LEVEL: 'info' },
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: 60_000,
  });
  gateway.stdout.on('data', (text) => text.includes('listening') && gateway.kill());
  await once(gateway, 'close');
}

function digestOfInputs() {
  const filesIn = (folder) =>
    readdirSync(join(ROOT, folder), { recursive: true })
      .filter((file) => /\.c?js$/.test(file))
      .map((file) => join(ROOT, folder, file));
  const hash = createHash('sha256').update(ROOT);
  const lock = join(ROOT, 'package-lock.json');
  for (const file of [lock, ...PROGRAMS, ...filesIn('dist'), ...filesIn('test/runner')])
    hash.update(file).update(readFileSync(file));
  return hash.digest('hex');
}

export default async function makeBundles() {
  // For the workers and what they start: glibc takes its memory in large pages.
  process.env.GLIBC_TUNABLES ??= 'glibc.malloc.hugetlb=1';
  // Jest starts its workers with its own flags.
  process.execArgv = [...new Set([...process.execArgv, ...WORKER_FLAGS])];
  if (process.env.BATON_NO_BUNDLE) return;
  const [stamp, digest] = [join(FOLDER, 'digest'), digestOfInputs()];
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return fillCodeCache();
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
  const files = await bundle(PROGRAMS_BUNDLE, table('import', PROGRAMS));
  const ofPackages = files.filter((file) => /[\\/]node_modules[\\/].*\.[cm]?js$/.test(file));
  await Promise.all([bundle(PACKAGES_BUNDLE, table('require', ofPackages)), fillCodeCache()]);
  writeFileSync(stamp, digest);
}

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { compileProgram, copyProgram } from '../support/compile-program.js';
import { blocksOf } from '../support/docs.js';
import { call } from '../support/http.js';
import { launch, ROOT } from '../support/processes.js';

const HERE = join(ROOT, 'test/observe');

/** Nothing is detected or exported, so no SDK calls out. */
export const QUIET = {
  PROJECT: pathToFileURL(join(ROOT, 'package.json')).href,
  OTEL_NODE_RESOURCE_DETECTORS: 'none',
  OTEL_TRACES_EXPORTER: 'none',
  OTEL_METRICS_EXPORTER: 'none',
  OTEL_LOGS_EXPORTER: 'none',
  NO_COLOR: '1',
};

/** A folder with the programs and the manual's recipes, as JavaScript. */
export function buildPrograms() {
  const folder = copyProgram(HERE);
  for (const code of blocksOf('docs/operations.md', 'ts')) {
    const [, name] = /^\/\/ ([\w-]+\.ts)\n/.exec(code) ?? [];
    if (name) writeFileSync(join(folder, 'recipes', name), code);
  }
  return compileProgram(folder);
}

/** @param files the last is the app, and the others are loaded ahead of it */
export async function startApp(folder, files, env) {
  const ahead = files.slice(0, -1).flatMap((file) => ['--import', `./${file}.js`]);
  const args = [...ahead, `${files.at(-1)}.js`];
  const program = launch(process.execPath, args, { cwd: folder, env: { ...QUIET, ...env } });
  const listening = () => program.logs().find(({ msg }) => msg === 'listening');
  const { url } = await program.until(listening, 120_000);
  return Object.assign(program, { call: (path, options?) => call(url, path, options) });
}

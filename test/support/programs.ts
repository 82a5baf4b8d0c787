import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** Debian keeps PostgreSQL's server off the path. */
function postgresFolders(root = '/usr/lib/postgresql') {
  return existsSync(root) ? readdirSync(root).map((version) => join(root, version, 'bin')) : [];
}

export function findProgram(...names) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', ...postgresFolders()];
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

function skipping(what, why) {
  if (process.env.BATON_SKIP_NOTHING) throw new Error(`Cannot test ${what}: ${why}`);
  process.stderr.write(`Skipped: ${what}, because ${why}.\n`);
  return describe.skip;
}

/** A `describe` that says what it skips when a program is not installed. In CI it fails instead. */
export function describeWith(programs, what, body) {
  const missing = programs.find((names) => !findProgram(...[names].flat()));
  (missing ? skipping(what, `${[missing].flat()[0]} is not installed`) : describe)(what, body);
}

import { chownSync } from 'node:fs';
import { scratchFolder } from './clean-up.js';
import { freePort } from './http.js';
import { launch, succeed } from './processes.js';
import { findProgram } from './programs.js';

const NOBODY = 65_534;

/** A real PostgreSQL. Resolves with the variables by which `pg` finds it. */
export async function startPostgres() {
  const [cwd, port] = [scratchFolder(), await freePort()];
  // It refuses to run as root.
  const as = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  if (as.uid) chownSync(cwd, NOBODY, NOBODY);
  const options = { cwd, ...as };
  const init = ['-D', 'data', '-U', 'baton', '-A', 'trust', '--no-sync', '--no-locale'];
  await succeed(findProgram('initdb'), init, options);
  const args = ['-D', 'data', '-h', '127.0.0.1', '-p', port, '-k', ''];
  const server = launch(findProgram('postgres'), args, options);
  await server.until(() => server.output.includes('ready to accept'));
  return { PGHOST: '127.0.0.1', PGPORT: String(port), PGUSER: 'baton', PGDATABASE: 'postgres' };
}

import { execFileSync } from 'node:child_process';
import { startServer, write } from '../rig.js';
import { classPathOf } from './project.js';

const MAIN = { gateway: 'bench.Gateway', controller: 'bench.Service' };
const FLAGS = [
  // What the JVM picks for one core, and the cheapest there. The heap keeps its default size.
  '-XX:+UseSerialGC',
  // Reactor would run four event loops on the one core.
  '-Dreactor.netty.ioWorkerCount=1',
  '-Dio.netty.leakDetection.level=disabled',
  // RestClient would keep only five idle connections.
  '-Dhttp.maxConnections=64',
];

const argumentsOf = (module, flags) => [
  ...FLAGS,
  ...flags,
  '-cp',
  classPathOf(module),
  MAIN[module],
];
const envOf = ({ issuer, backEnd }) => ({ BACK_END: backEnd.url, ISSUER: issuer.url });

export function startSpring(module, rig, flags = []) {
  const command = ['java', ...argumentsOf(module, flags)];
  // Linux's autogroups then give it about half of a shared core, however many threads it has.
  return startServer('0', () => command, envOf(rig), { detached: true });
}

/** The training run for class data sharing that Boot's docs describe. Returns the flags that use it. */
export function archiveClasses(module, rig) {
  const archive = `${write('')}.jsa`;
  const training = [`-XX:ArchiveClassesAtExit=${archive}`, '-Dspring.context.exit=onRefresh'];
  execFileSync('java', argumentsOf(module, training), {
    env: { ...process.env, ...envOf(rig), PORT: '0' },
    maxBuffer: Infinity,
  });
  // With `on`, an archive that does not fit is an error.
  return ['-Xshare:on', `-XX:SharedArchiveFile=${archive}`];
}

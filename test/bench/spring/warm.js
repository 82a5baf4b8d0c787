import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

const STEP_SECONDS = 4;
const MOST_STEPS = 60;
/** A step is calm if the compilers took less than this share, and the rate rose by less than this. */
const CALM = { compilers: 0.02, rise: 0.03 };
const CALM_STEPS = 2;

/** The JIT's threads. A JVM that starts on one core has two, and they never end. */
function compilersOf(pid) {
  return readdirSync(`/proc/${pid}/task`).filter((task) => {
    try {
      return /^C[12] Compiler/.test(readFileSync(`/proc/${pid}/task/${task}/comm`, 'utf8'));
    } catch {
      return false;
    }
  });
}

function pin(tasks, core) {
  for (const task of tasks) execFileSync('taskset', ['--cpu-list', '--pid', core, task]);
}

/** Returns a function that tells the compilers' share of a JVM's processor time from now on. */
function watchCompilers({ pid, cpuSeconds }) {
  const files = compilersOf(pid).map((task) => `/proc/${pid}/task/${task}/schedstat`);
  const compiling = () =>
    files.reduce((sum, file) => sum + parseInt(readFileSync(file, 'utf8')) / 1e9, 0);
  const before = { compiling: compiling(), all: cpuSeconds() };
  return () => (compiling() - before.compiling) / (cpuSeconds() - before.all);
}

/**
 * Loads a JVM until its compilers are quiet and its rate has stopped rising, and resolves with
 * whether it got there. Meanwhile they have the other core: beside a busy thread for each connection,
 * they would need many minutes.
 */
export async function warmJvm({ server, load }) {
  const compilers = compilersOf(server.pid);
  pin(compilers, '1');
  const rates = [];
  let calm = 0;
  while (calm < CALM_STEPS && rates.length < MOST_STEPS) {
    const share = watchCompilers(server);
    const rate = Math.round(await load(STEP_SECONDS));
    const isCalm = share() < CALM.compilers && rate < Math.max(...rates) * (1 + CALM.rise);
    calm = isCalm ? calm + 1 : 0;
    rates.push(rate);
  }
  pin(compilers, '0');
  console.error(`The JVM's rate in each ${STEP_SECONDS} s of its warm-up: ${rates.join(', ')}`);
  return calm === CALM_STEPS;
}

/** Returns a function that prints whether a JVM was still compiling from now on, and had its half. */
export function watchJvm(server) {
  const [compilers, cpu, since] = [watchCompilers(server), server.cpuSeconds(), performance.now()];
  const percent = (share) => `${(share * 100).toFixed(1)}%`;
  return () => {
    const core = ((server.cpuSeconds() - cpu) * 1000) / (performance.now() - since);
    console.error(
      `In the rounds, the JVM had ${percent(core)} of the core, and compiled for ${percent(compilers())} of that.`,
    );
  };
}

// On a large machine V8 lets garbage take several times the room of what is alive. Node's own flags
// for that work only on its command line, so these are two that V8 reads at each collection.
import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** Both halves of the young generation. They double, so they stop at 32 MiB: Node 20's own limit. */
const ENOUGH_YOUNG_BYTES = 24 * 2 ** 20;

/** V8 takes `_` for `-`. */
function isGiven(flag: RegExp): boolean {
  return flag.test([...process.execArgv, process.env.NODE_OPTIONS].join(' ').replaceAll('_', '-'));
}

function youngBytes(): number {
  return getHeapSpaceStatistics().find((one) => one.space_name === 'new_space')?.space_size ?? 0;
}

/** It shrinks in a quiet time, and may then grow again. */
function limitYoungGeneration(): void {
  let factor = 2;
  const adjust = (): void => {
    const wanted = youngBytes() < ENOUGH_YOUNG_BYTES ? 2 : 1;
    if (wanted !== factor) setFlagsFromString(`--semi-space-growth-factor=${(factor = wanted)}`);
  };
  adjust();
  new PerformanceObserver(adjust).observe({ type: 'gc' });
}

/** Nothing here limits what is alive, and a flag of the user's wins. */
export function limitHeap(): void {
  if (!isGiven(/-semi-space-/)) limitYoungGeneration();
  if (!isGiven(/--heap-growing-percent/)) setFlagsFromString('--heap-growing-percent=60');
}

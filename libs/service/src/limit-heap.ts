// On a large machine V8 lets garbage take several times the room of what is alive. Node's own flags
// for that work only on its command line, so these are two that V8 reads at each collection.
import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** Both halves of the young generation, as Node 20 limits them. */
const MOST_YOUNG_BYTES = 32 * 2 ** 20;

/** Where the heap may hold less, V8 by itself lets it grow by less than three quarters. */
const LARGE_HEAP_BYTES = 1.5 * 2 ** 30;

/** V8 takes `_` for `-`. */
function isGiven(flag: RegExp): boolean {
  return flag.test([...process.execArgv, process.env.NODE_OPTIONS].join(' ').replaceAll('_', '-'));
}

function youngBytes(): number {
  return getHeapSpaceStatistics().find((one) => one.space_name === 'new_space')?.space_size ?? 0;
}

/** The one kind of collection that shrinks the young generation. Only a new context gets `gc`. */
function collectAll(): void {
  setFlagsFromString('--expose-gc');
  const gc = runInNewContext('gc') as (options: object) => void;
  setFlagsFromString('--no-expose-gc');
  gc({ type: 'major', flavor: 'last-resort' });
}

/** It shrinks in a quiet time, and may then grow again. */
function limitYoungGeneration(): void {
  let factor = 2;
  const adjust = (): void => {
    const wanted = youngBytes() < 0.75 * MOST_YOUNG_BYTES ? 2 : 1;
    if (wanted !== factor) setFlagsFromString(`--semi-space-growth-factor=${(factor = wanted)}`);
  };
  // Loading the modules may have taken it past the limit.
  if (youngBytes() > 1.25 * MOST_YOUNG_BYTES) collectAll();
  adjust();
  new PerformanceObserver(adjust).observe({ type: 'gc' });
}

/** Nothing here limits what is alive, and a flag of the user's wins. */
export function limitHeap(): void {
  if (!isGiven(/-semi-space-/)) limitYoungGeneration();
  if (getHeapStatistics().heap_size_limit >= LARGE_HEAP_BYTES && !isGiven(/--heap-growing-percent/))
    setFlagsFromString('--heap-growing-percent=75');
}

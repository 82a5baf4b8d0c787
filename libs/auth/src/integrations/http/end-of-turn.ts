// Not the global one, which an application's tests may have replaced with a fake.
import { setImmediate } from 'node:timers';
import { contain } from '../../telemetry/contain.js';

let waiting: (() => void)[] = [];

function runAll(): void {
  const due = waiting;
  waiting = [];
  for (const work of due) contain('The end of a turn', work);
}

/**
 * Runs `work` once the event loop has read all that has arrived, and waits for nothing more. Under
 * load, one step is so taken for many requests in a row: its code stays in the processor's cache,
 * and whoever is written to is woken once for all of them.
 *
 * `work` runs in the async context of whichever work came first.
 */
export function atEndOfTurn(work: () => void): void {
  if (waiting.push(work) === 1) setImmediate(runAll);
}

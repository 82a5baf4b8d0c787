import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuSecondsOf, freePort, here, memoryOf, SIGNING, write } from './rig.js';
import { median, printHead, printRow, spread, warm } from './rounds.js';

const LABELS = {
  context: 'a token in an `AsyncLocalStorage`, unread',
  enhanced: 'the same behind an empty guard and interceptor',
  signed: 'plain Nest, one signature and its check',
};

/** The kinds without Baton show what any solution has to pay. */
export const MESSAGE_PAIRS = {
  send: { label: '`send` with `relay`', way: 'send', kind: 'baton', base: 'context', most: 1.5 },
  sendFloor: { label: LABELS.enhanced, way: 'send', kind: 'enhanced', base: 'context' },
  emit: { label: '`emit` with a seal', way: 'emit', kind: 'baton', base: 'signed', most: 1.3 },
};

export async function startMessages({ way, kind }, { issuer }) {
  const settings = {
    way,
    kind,
    port: await freePort(),
    issuer: { ...issuer.options, publicKey: issuer.publicKey },
    tokens: write(Array.from({ length: 1000 }, issuer.mint).join('\n')),
    signing: SIGNING,
  };
  // It ends when its input does, and so with this process.
  const child = spawn(
    'taskset',
    ['--cpu-list', '0', process.execPath, here('subjects/messages.js')],
    {
      stdio: ['pipe', 'pipe', 'inherit'],
      env: { ...process.env, NODE_ENV: 'production', SUBJECT: JSON.stringify(settings) },
    },
  );
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const read = async () => {
    child.stdin.write('\n');
    return { handled: JSON.parse((await lines.next()).value), cpu: cpuSecondsOf(child.pid) };
  };
  await read();
  return {
    pid: child.pid,
    peak: () => memoryOf(child.pid, 'VmHWM'),
    /** Resolves with the microseconds of processor time for one message. */
    async load(seconds) {
      const [before, after] = [await read(), await sleep(seconds * 1000).then(read)];
      return ((after.cpu - before.cpu) * 1e6) / (after.handled - before.handled);
    },
    stop: () => (child.stdin.end(), once(child, 'exit')),
  };
}

async function compare(pair, rig, { warmUp, rounds, seconds }) {
  const base = { way: pair.way, kind: pair.base };
  const subjects = [await startMessages(pair, rig), await startMessages(base, rig)];
  const loadBoth = (time) => Promise.all(subjects.map((subject) => subject.load(time)));
  await warm(loadBoth, warmUp);
  const results = [];
  while (results.length < rounds) results.push(await loadBoth(seconds));
  const peaks = subjects.map((subject) => Math.round(subject.peak()));
  await Promise.all(subjects.map((subject) => subject.stop()));

  const ratios = results.map(([own, other]) => own / other);
  const micros = [0, 1].map((side) => median(results.map((round) => round[side])).toFixed(0));
  const met = median(ratios) <= (pair.most ?? Infinity);
  const target = pair.most ? `${pair.most}${met ? '' : ', MISSED'}` : 'none';
  const figures = [median(ratios).toFixed(2), spread(ratios), target, micros.join('; ')];
  printRow(pair.label, LABELS[pair.base], ...figures, peaks.join('; '));
  return met;
}

/** Prints a row for each pair, and returns whether every target was met. */
export async function measureMessages(names, rig, timing) {
  if (names.length === 0) return true;
  printHead('message', 'against', 'ratio', 'all rounds', 'at most', 'µs', 'peak MiB');
  const verdicts = [];
  for (const name of names) verdicts.push(await compare(MESSAGE_PAIRS[name], rig, timing));
  return verdicts.every(Boolean);
}

import { CASES, startCase } from './cases.js';
import { median, printHead, printRow, spread, warm } from './rounds.js';
import { warmJvm, watchJvm } from './spring/warm.js';

/** By name: a case, the case it is held against, and the least ratio. */
export const PAIRS = {
  relay: ['relay', 'fastify', 1.5],
  limit: ['relay', 'limit'],
  haproxy: ['relay', 'haproxy'],
  assertion: ['assertion', 'relay'],
  reuse: ['reuse', 'relay', 0.9],
  session: ['session', 'relay', 0.8],
  sessionRedis: ['sessionRedis', 'relay'],
  forward: ['forward', 'relay', 1.5],
  controller: ['controller', 'textbook', 3],
  controllerFloor: ['bareController', 'textbook'],
  marked: ['marked', 'plain', 0.9],
  markedFloor: ['hooks', 'plain'],
  service: ['service', 'relay', 0.9],
  exchange: ['exchange', 'relay', 0.9],
  new: ['relayNew', 'fastifyNew', 0.9],
  crowd: ['crowd', 'exchange', 0.85],
  routes: ['routes', 'relay', 0.95],
  redis: ['redis', 'exchange', 0.95],
  spring: ['relay', 'spring', 2],
  springNew: ['relayNew', 'springNew'],
  springController: ['controller', 'springController', 1],
};

/** By pair: the most MiB at its case's peak, given the peak of the case it is held against. */
const MOST_MIB = { crowd: () => 250, controller: (textbook) => textbook };

/** Both subjects share one core and are loaded at the same time, so noise reaches them alike. */
async function compare(pair, rig, { warmUp, rounds, seconds }) {
  const [name, base, least] = PAIRS[pair];
  const { jvm } = CASES[base];
  const subjects = [await startCase(name, rig), await startCase(base, rig)];
  const loadBoth = (time) => Promise.all(subjects.map((subject) => subject.load(time)));
  const isWarm = !jvm || (await warmJvm(subjects[1]));
  await warm(loadBoth, warmUp);
  const reportJvm = jvm ? watchJvm(subjects[1].server) : undefined;
  const results = [];
  while (results.length < rounds) results.push(await loadBoth(seconds));
  reportJvm?.();

  const ratios = results.map(([own, other]) => own / other);
  const rates = [0, 1].map((side) => Math.round(median(results.map((round) => round[side]))));
  const peaks = subjects.map(({ server }) => Math.round(server.peak()));
  await Promise.all(subjects.map(({ server }) => server.stop()));
  const isFast = median(ratios) >= (least ?? 0);
  const mostMib = MOST_MIB[pair]?.(peaks[1]) ?? Infinity;
  const isSmall = peaks[0] <= mostMib;
  printRow(
    CASES[name].label,
    `${CASES[base].label}${isWarm ? '' : ', NOT WARM'}`,
    median(ratios).toFixed(2),
    spread(ratios),
    least ? `${least}${isFast ? '' : ', MISSED'}` : 'none',
    rates.map((rate) => rate.toLocaleString('en')).join('; '),
    `${peaks.join('; ')}${isSmall ? '' : `, MISSED ${mostMib}`}`,
  );
  return isWarm && isFast && isSmall;
}

/** Prints a row for each pair, and returns whether every target was met. */
export async function measureThroughput(names, rig, timing) {
  if (names.length === 0) return true;
  printHead('subject', 'against', 'ratio', 'all rounds', 'target', 'requests/CPU s', 'peak MiB');
  const verdicts = [];
  for (const name of names) verdicts.push(await compare(name, rig, timing));
  return verdicts.every(Boolean);
}

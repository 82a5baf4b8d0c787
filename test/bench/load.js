import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { buildAuthPackage } from '../../scripts/build-auth.js';
import { here } from './rig.js';
import { median, printHead, printRow, spread } from './rounds.js';

const TARGET = 0.2;
const FORMATS = { esm: 'ES modules', cjs: 'CommonJS' };

/** The CPU time of each step of one fresh process, in milliseconds. */
async function run({ issuer, backEnd }, ...given) {
  const auth = {
    issuers: issuer.options,
    targets: { orders: { url: backEnd.url, credential: 'relay' } },
  };
  const { stdout } = await promisify(execFile)(
    'taskset',
    ['--cpu-list', '0', process.execPath, here('subjects/minimal-app.js'), ...given],
    { env: { SETTINGS: JSON.stringify({ auth, token: issuer.mint() }) }, timeout: 60_000 },
  );
  return JSON.parse(stdout);
}

/**
 * What the built package adds to an app with one issuer and one `relay` target, as a share of
 * loading Nest. The later columns keep a cost that is only put off from passing for a saving.
 */
export async function measureLoad(rig, { rounds }) {
  const folder = await buildAuthPackage();
  printHead(
    'CPU time of a fresh process',
    'loading Nest',
    'loading Baton',
    'spread',
    'Baton until started',
    'until its first answer',
    `load within ${TARGET}`,
  );
  const met = [];
  for (const [format, name] of Object.entries(FORMATS)) {
    const pairs = [];
    while (pairs.length < 3 * rounds)
      pairs.push({ plain: await run(rig, format), baton: await run(rig, format, folder) });

    // Each process is its own yardstick, as the machine's speed changes between them.
    const share = (times, steps) => steps.reduce((sum, step) => sum + times[step], 0) / times.nest;
    const added = (...steps) =>
      pairs.map(({ plain, baton }) => share(baton, steps) - share(plain, steps));
    const nest = median(pairs.map(({ baton }) => baton.nest));
    const cell = (shares) =>
      `${median(shares).toFixed(2)} (${Math.round(median(shares) * nest)} ms)`;
    const load = added('load');
    met.push(median(load) <= TARGET);
    printRow(
      name,
      `${Math.round(nest)} ms`,
      cell(load),
      spread(load),
      cell(added('load', 'start')),
      cell(added('load', 'start', 'answer')),
      met.at(-1) ? 'yes' : 'NO',
    );
  }
  return met.every(Boolean);
}

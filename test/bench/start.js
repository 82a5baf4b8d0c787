import assert from 'node:assert/strict';
import { REPLY } from './rig.js';
import { median, printHead, printRow, spread } from './rounds.js';
import { archiveClasses, startSpring } from './spring/jvm.js';
import { startBaton } from './subjects.js';

async function firstAnswer(start, token) {
  const server = await start();
  const answer = await fetch(`${server.url}/relay`, {
    headers: { authorization: `Bearer ${token}` },
  });
  assert.deepEqual([answer.status, await answer.text()], [200, REPLY]);
  const result = { seconds: (performance.now() - server.startedAt) / 1000, mib: server.peak() };
  await server.stop();
  return result;
}

/** From a gateway's start to its first authenticated 200. They take turns, on the same core. */
export async function measureStart(rig, { rounds }) {
  const shared = archiveClasses('gateway', rig);
  const subjects = Object.entries({
    '`baton gateway`': () => startBaton(rig),
    'Spring Cloud Gateway': () => startSpring('gateway', rig),
    'the same, with class data sharing': () => startSpring('gateway', rig, shared),
  }).map(([label, start]) => ({ label, start, results: [] }));
  for (let turn = 0; turn < rounds; turn++)
    for (const { start, results } of subjects)
      results.push(await firstAnswer(start, rig.issuer.mint()));

  printHead('to the first answer', 'seconds', 'all starts', 'peak MiB');
  for (const { label, results } of subjects) {
    const [seconds, mib] = ['seconds', 'mib'].map((key) => results.map((result) => result[key]));
    printRow(label, median(seconds).toFixed(2), spread(seconds), Math.round(median(mib)));
  }
}

import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT, succeed, UNBUNDLED } from '../support/processes.js';

const IMPORT = `import { limitHeap } from '${pathToFileURL(join(ROOT, 'dist/libs/service/src/limit-heap.js'))}';`;

/** Keeps objects alive for a while, as requests do, which is what makes V8 grow its young generation. */
const PROGRAM = `
import { getHeapSpaceStatistics } from 'node:v8';
import { setImmediate } from 'node:timers/promises';
${IMPORT}
const kept = [];
let [most, next] = [0, 0];
function keep(many) {
  for (let count = 0; count < many; count++) kept[next++ % 1e5] = { list: [count], text: 'x' + count };
}
// As loading the modules does.
keep(2e6);
limitHeap();
for (let turn = 0; turn < 1000; turn++, await setImmediate()) {
  keep(2000);
  most = Math.max(most, getHeapSpaceStatistics().find((one) => one.space_name === 'new_space').space_size);
}
console.log(most / 2 ** 20);`;

const youngMib = async (flags, env = {}) =>
  Number(
    await succeed('env', [process.execPath, ...flags, '--input-type=module', '-e', PROGRAM], {
      env: { ...UNBUNDLED, ...env },
    }),
  );

it("keeps a service's young generation to 32 MiB, with no setting", async () => {
  expect(await youngMib([])).toBeLessThan(34);
});

it.each([
  ['on the command line', ['--max_semi_space_size=64'], {}],
  ['in NODE_OPTIONS', [], { NODE_OPTIONS: '--max-semi-space-size=64' }],
])('leaves it to a flag %s', async (_, flags, env) => {
  expect(await youngMib(flags, env)).toBeGreaterThan(34);
});

it.each([
  ['slows the growth of a large heap', ['--max-old-space-size=4096'], true],
  ['leaves a small heap to V8', ['--max-old-space-size=256'], false],
  [
    "keeps the user's own growth",
    ['--max-old-space-size=4096', '--heap-growing-percent=20'],
    false,
  ],
])('%s', async (_, flags, setsFlag) => {
  // The tag changes with V8's flags.
  const program = `${IMPORT}
import { cachedDataVersionTag } from 'node:v8';
const before = cachedDataVersionTag();
limitHeap();
console.log(cachedDataVersionTag() !== before);`;
  const args = [...flags, '--max-semi-space-size=16', '--input-type=module', '-e', program];
  const output = await succeed('env', [process.execPath, ...args], { env: UNBUNDLED });
  expect(output.trim()).toBe(String(setsFlag));
});

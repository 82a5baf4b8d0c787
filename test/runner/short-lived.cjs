// V8's defaults suit a server that runs for days. A sandbox or a test's program lives for seconds.
const v8 = require('node:v8');

/** Most of what V8 optimizes would be thrown away before it has paid off. */
const OPTIMIZE_LATE = process.versions.node.startsWith('20.')
  ? '--interrupt-budget=2000000'
  : '--invocation-count-for-turbofan=30000';

/** They also collect garbage less often. */
exports.WORKER_FLAGS = [
  OPTIMIZE_LATE,
  '--min-semi-space-size=64',
  '--max-semi-space-size=64',
  '--heap-growing-percent=200',
  '--no-flush-bytecode',
];

/** V8 would optimize undici's HTTP parser in every process, which takes longer than most tests. */
exports.optimizeLess = () =>
  v8.setFlagsFromString(`${OPTIMIZE_LATE} --no-wasm-dynamic-tiering --no-wasm-tier-up`);

const seconds = Number(process.env.BATON_FUZZ_SECONDS ?? 0);

/** How long a test may take. A test can hold several properties. */
export const TEST_TIMEOUT = seconds ? (10 * seconds + 120) * 1000 : undefined;

/**
 * fast-check's parameters: `runs` inputs from the suite's seed or, with `BATON_FUZZ_SECONDS`, new
 * inputs for that long. A failure prints its seed.
 */
export function generated(runs) {
  if (!seconds) return { numRuns: runs };
  return { seed: Date.now(), numRuns: 2 ** 30, interruptAfterTimeLimit: seconds * 1000 };
}

import { AuthError } from '@baton/auth';
import fc from 'fast-check';
import { generated, TEST_TIMEOUT } from './generated.js';

/** A test that a property holds, given as to `fc.property`. */
export const holds = (name, runs, ...property) =>
  it(name, () => fc.assert(fc.property(...property), generated(runs)), TEST_TIMEOUT);

/** The result, or nothing after a refusal. Any other error fails the test. */
export function unlessRefused(work) {
  try {
    return work();
  } catch (error) {
    if (error instanceof AuthError && error.getStatus() < 500) return undefined;
    throw error;
  }
}

import type { AuthRuntime } from './auth.runtime.js';

/** For a readiness probe. */
export class AuthHealth {
  readonly #runtime: AuthRuntime;

  /** @internal */
  constructor(runtime: AuthRuntime) {
    this.#runtime = runtime;
  }

  /**
   * True once the revocations are read, and while a token of every issuer could be verified. Those
   * with `keys.lazy` do not count.
   */
  get ready(): boolean {
    return this.#runtime.ready;
  }
}

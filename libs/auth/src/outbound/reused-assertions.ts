import { LRUCache } from 'lru-cache';
import { andThen, type MaybePromise } from '../base/maybe-promise.js';
import type { CredentialHeaders } from './credential.js';

interface Entry {
  readonly signedAt: number;
  readonly bytes: number;
  /** Nothing once the target has refused it. */
  attached: CredentialHeaders | undefined;
}

const ENTRY_OVERHEAD = 400;

/**
 * The assertions that may go out again. They belong to one signer, so a reload begins with none.
 *
 * If the target refuses a reused assertion, a call that can be repeated is sent again with one of
 * its own. So is each further call until the period is over.
 */
export class ReusedAssertions {
  readonly #entries: LRUCache<string, Entry>;

  constructor(maxBytes: number) {
    this.#entries = new LRUCache({
      maxSize: Math.max(1, maxBytes),
      sizeCalculation: ({ bytes }) => bytes,
    });
  }

  /**
   * @param key stands for all that `sign` makes its headers of, apart from the time
   * @param period for how many milliseconds one signature serves
   */
  get(
    key: string,
    period: number,
    sign: () => MaybePromise<CredentialHeaders>,
  ): MaybePromise<CredentialHeaders> {
    const entry = this.#entries.get(key);
    const now = Date.now();
    // After the clock was set back, its `iat` would lie ahead.
    if (entry && now >= entry.signedAt && now < entry.signedAt + period)
      return entry.attached ?? sign();
    return andThen(sign(), (signed) => {
      this.#keep(key, signed, now);
      return signed;
    });
  }

  #keep(key: string, signed: CredentialHeaders, signedAt: number): void {
    const renew = (): boolean => {
      entry.attached = undefined;
      return true;
    };
    const bytes = Object.values(signed.headers).reduce(
      (sum, { length }) => sum + length,
      ENTRY_OVERHEAD,
    );
    const entry: Entry = { signedAt, bytes, attached: { ...signed, renew } };
    this.#entries.set(key, entry);
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { Backoff } from '../base/backoff.js';
import { ExpiringMap } from '../base/expiring-map.js';
import { reasonOf } from '../base/reason.js';
import type { Caller } from '../caller/caller.js';
import { AuthError } from '../errors/auth.error.js';
import type { StoreFailures } from '../store/store-failures.js';
import type { Store } from '../store/store.js';
import { logger } from '../telemetry/logger.js';
import { entryOf, keyOf, PREFIX, type Entry } from './entries.js';
import { revocableOf } from './marks.js';

/** The value of every entry. Its key says all, in digests and times, so any replica can read it. */
const VERSION = 'v1';
const MAX_BYTES = 64 * 1024 * 1024;
/** How long a start waits for the list from a store that does not answer. */
const START_PATIENCE = 3000;
const FULL = 'the list of revocations is full';
/** In place of a time: whenever it was issued. */
export const ALWAYS = Number.MAX_SAFE_INTEGER;

/**
 * What is revoked. Every replica holds the whole list, so that a check needs no round trip. Until it
 * has been read whole once, it calls nothing good that could be on it.
 */
export class RevocationList {
  /** For each mark, the time up to which what was issued under it is revoked. */
  readonly #revoked = new ExpiringMap(MAX_BYTES);
  readonly #listeners = new Map<string, Set<() => void>>();
  /** Marks of which the store has lost a revocation, until some replica has written it again. */
  #lost = new Set<string>();
  #read = false;
  #closed = false;

  /** @param keepFor how long to remember what has no known end */
  constructor(
    private readonly store: Store | undefined,
    readonly keepFor: number,
    private readonly failures: StoreFailures,
  ) {}

  /** Once true it stays so, through any outage of the store. */
  get loaded(): boolean {
    return this.#read || !this.store;
  }

  /** Resolves when the list is loaded, or when waiting for it would hold up the start. */
  async start(): Promise<void> {
    if (!this.store) return;
    const patience = new AbortController();
    const late = await Promise.race([
      this.#watch(this.store, new Backoff()),
      sleep(START_PATIENCE, true, patience),
    ]);
    patience.abort();
    if (late)
      this.failures.report(
        'watch',
        'the revocations are not read yet; no token is taken until then',
      );
  }

  close(): void {
    this.#closed = true;
  }

  /** The store comes first: a caller that is told 503 must be able to try again. */
  async add(mark: string, issuedUpTo: number, until = Date.now() + this.keepFor): Promise<void> {
    await this.#write({ mark, issuedUpTo, until });
    if (!this.#remember(mark, issuedUpTo, until)) throw new AuthError('store_unavailable', FULL);
  }

  /** Throws `store_unavailable` if it cannot know yet. */
  covers(marks: readonly string[], issuedAt: number): boolean {
    const isRevoked = (mark: string): boolean => {
      const upTo = this.#revoked.get(mark);
      return upTo !== undefined && !(issuedAt > Number(upTo));
    };
    if (marks.some(isRevoked)) return true;
    if (this.loaded || marks.length === 0) return false;
    throw new AuthError('store_unavailable', 'the revocations have not been read from the store', {
      retryAfter: 1,
    });
  }

  /**
   * Calls `listener` when something is revoked under one of `marks`, here or
   * on another replica. Returns the way to stop.
   */
  listen(marks: readonly string[], listener: () => void): () => void {
    for (const mark of marks)
      this.#listeners.set(mark, (this.#listeners.get(mark) ?? new Set()).add(listener));
    return () => {
      for (const mark of marks) {
        const listeners = this.#listeners.get(mark);
        if (listeners?.delete(listener) && listeners.size === 0) this.#listeners.delete(mark);
      }
    };
  }

  /** Throws if the caller's token or seal is revoked, or may be. */
  check(caller: Caller): void {
    const revocable = this.#revoked.size > 0 || !this.loaded ? revocableOf(caller) : undefined;
    if (revocable && this.covers(revocable.marks, revocable.issuedAt))
      throw new AuthError('invalid_token', 'the token is revoked');
  }

  /** Resolves after one attempt. The store reports its failure, and more attempts follow. */
  async #watch(store: Store, backoff: Backoff): Promise<void> {
    if (this.#closed) return;
    try {
      await store.watch(
        PREFIX,
        (key) => this.#receive(key),
        (keys) =>
          void this.#restore(keys).catch((error: unknown) => this.failures.report('watch', error)),
      );
      this.#read = true;
    } catch (error) {
      backoff.failed(error);
      setTimeout(() => void this.#watch(store, backoff), backoff.pause).unref();
    }
  }

  #receive(key: string): void {
    const { mark, issuedUpTo, until } = entryOf(key);
    // Remembering it would spoil what is known under its mark.
    if (Number.isNaN(issuedUpTo + until))
      this.failures.report('watch', 'the store has a revocation that cannot be read');
    else if (until > Date.now()) this.#remember(mark, issuedUpTo, until);
    if (this.#lost.has(mark) && this.#isHeldBy(mark, [{ mark, issuedUpTo, until }]))
      this.#lost.delete(mark);
  }

  async #write(entry: Entry): Promise<void> {
    await this.store?.broadcast(keyOf(entry), VERSION, entry.until - Date.now());
  }

  #known(mark: string): Entry | undefined {
    const issuedUpTo = this.#revoked.get(mark);
    if (issuedUpTo === undefined) return undefined;
    return { mark, issuedUpTo: Number(issuedUpTo), until: this.#revoked.expiryOf(mark) };
  }

  /** Whether these entries tell all that is known under a mark. */
  #isHeldBy(mark: string, entries: readonly Entry[] = []): boolean {
    const known = this.#known(mark);
    return (
      !known ||
      (entries.some(({ issuedUpTo }) => issuedUpTo >= known.issuedUpTo) &&
        entries.some(({ until }) => until >= known.until))
    );
  }

  /** Writes again what a failover or a restart has lost, for the replicas that have yet to start. */
  async #restore(keys: readonly string[]): Promise<void> {
    const stored = new Map<string, Entry[]>();
    for (const entry of keys.map(entryOf))
      if (!stored.get(entry.mark)?.push(entry)) stored.set(entry.mark, [entry]);
    const marks = [...this.#revoked.keys()].filter(
      (mark) => !this.#isHeldBy(mark, stored.get(mark)),
    );
    const lost = (this.#lost = new Set(marks));
    // Each replica begins somewhere else, and skips what it hears from the others.
    const order = marks.splice(Math.floor(Math.random() * marks.length)).concat(marks);
    for (const mark of order) {
      for (const backoff = new Backoff(); lost.has(mark);) {
        if (this.#closed || this.#lost !== lost) return;
        const entry = this.#known(mark);
        try {
          if (entry) await this.#write(entry);
          lost.delete(mark);
        } catch (error) {
          // The store has reported it.
          backoff.failed(error);
          await sleep(backoff.pause, undefined, { ref: false });
        }
      }
    }
  }

  /** A second revocation can widen the first, and never narrows it. False if there is no room. */
  #remember(mark: string, issuedUpTo: number, until: number): boolean {
    const widest = Math.max(issuedUpTo, Number(this.#revoked.get(mark) ?? 0));
    const longest = Math.max(until, this.#revoked.expiryOf(mark));
    const kept = this.#revoked.set(mark, String(widest), longest);
    if (!kept) this.failures.report('watch', FULL);
    for (const listener of [...(this.#listeners.get(mark) ?? [])]) {
      try {
        listener();
      } catch (error) {
        logger.error(`A listener for revocations failed: ${reasonOf(error)}`);
      }
    }
    return kept;
  }
}

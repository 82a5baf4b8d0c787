import type { Redis } from 'ioredis';
import type { Deployment } from './redis-deployment.js';
import { RedisSubscription, type Channels } from './redis-subscription.js';
import type { StoreFailures } from './store-failures.js';

/** How often what failed is tried again, and the keys are read while there is no subscription. */
const POLL = 1000;
/** A scan walks every key in Redis, so the next one waits this many times as long as it took. */
const REST_PER_SCAN = 10;

interface Watched extends Channels {
  /** Takes all the keys, after each whole scan. */
  listed(keys: readonly string[]): void;
}

/**
 * Delivers every broadcast under a prefix. It subscribes first and then scans, so that nothing falls
 * between. Either goes on when the other fails: with no subscription it keeps scanning.
 *
 * It subscribes at every primary. A cluster does pass messages from node to node, but drops them
 * without a word while a link between two is down.
 */
export class RedisWatcher {
  /** Resolves after the first whole scan. */
  readonly caughtUp: Promise<void>;
  readonly #subscriptions = new Map<Redis, RedisSubscription>();
  readonly #timer = setInterval(() => void this.#run(), POLL).unref();
  #onCaughtUp: (() => void) | undefined;
  /** Whether a broadcast may have been missed since the last scan began. */
  #behind = true;
  #running = false;
  #runAgain = false;
  #closed = false;
  #scanAt = 0;

  constructor(
    private readonly redis: Deployment,
    private readonly watched: Watched,
    private readonly failures: StoreFailures,
  ) {
    this.caughtUp = new Promise((resolve) => (this.#onCaughtUp = resolve));
    redis.onChange(() => {
      this.#fellBehind();
      void this.#run();
    });
    void this.#run();
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#timer);
    for (const subscription of this.#subscriptions.values()) subscription.close();
  }

  readonly #fellBehind = (): void => {
    this.#behind = true;
    this.#scanAt = 0;
  };

  async #run(): Promise<void> {
    this.#runAgain = true;
    if (this.#running) return;
    this.#running = true;
    while (this.#runAgain && !this.#closed) {
      this.#runAgain = false;
      await this.#listen().catch((error: unknown) => this.failures.report('subscribe', error));
      await this.#catchUp().catch((error: unknown) => this.failures.report('scan', error));
    }
    this.#running = false;
  }

  async #listen(): Promise<void> {
    const primaries = this.redis.primaries();
    for (const [primary, subscription] of this.#subscriptions) {
      if (primaries.includes(primary)) continue;
      subscription.close();
      this.#subscriptions.delete(primary);
    }
    await Promise.all(
      primaries.map((primary) => {
        const subscription =
          this.#subscriptions.get(primary) ??
          new RedisSubscription(primary, this.watched, this.failures, () => void this.#run());
        this.#subscriptions.set(primary, subscription);
        return subscription
          .keepUp(this.#fellBehind)
          .catch((error: unknown) => this.failures.report('subscribe', error));
      }),
    );
  }

  async #catchUp(): Promise<void> {
    const primaries = this.redis.primaries();
    const subscriptions = primaries.map((primary) => this.#subscriptions.get(primary));
    // One that is not ready reports its own errors, and is a change once it is.
    const ready = primaries.filter((primary) => this.redis.isReady(primary));
    if (ready.length === 0 || subscriptions.some((one) => !one || one.starting)) return;
    const began = performance.now();
    const hearing = subscriptions.every((one) => one?.subscribed);
    if ((hearing && !this.#behind) || began < this.#scanAt) return;
    this.#behind = false;
    this.#scanAt = began;
    try {
      const scans = ready.map((primary) => this.#scan(primary));
      await Promise.allSettled(scans);
      const keys = (await Promise.all(scans)).flat();
      this.redis.checkCoverage();
      // Keys that moved during the scan may have been seen at neither primary. Another scan follows.
      if (ready.length < primaries.length || this.#scanAt === 0) return;
      this.watched.listed(keys);
      this.#onCaughtUp?.();
    } catch (error) {
      this.#behind = true;
      throw error;
    } finally {
      // A change during the scan does not wait for the rest.
      if (this.#scanAt !== 0)
        this.#scanAt = performance.now() + REST_PER_SCAN * (performance.now() - began);
    }
  }

  async #scan(primary: Redis): Promise<string[]> {
    const found: string[] = [];
    const pages = primary.scanStream({ match: `${this.watched.prefix}*`, count: 1000 });
    for await (const keys of pages as AsyncIterable<string[]>) {
      const values = keys.length > 0 ? await this.redis.valuesOf(keys) : [];
      keys.forEach((key, index) => values[index] && this.watched.deliver(key, values[index]));
      found.push(...keys);
    }
    return found;
  }
}

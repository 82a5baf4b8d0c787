import { LRUCache } from 'lru-cache';

interface Window {
  endsAt: number;
  /** Requests that every replica has been told of, and that they have told of. */
  shared: number;
  /** This replica's requests since. */
  own: number;
  reporting: boolean;
}

type SharedCounter = (
  key: string,
  amount: number,
  ttl: number,
) => Promise<{ count: number; ttl: number }>;

const MAX_BYTES = 16 * 1024 * 1024;

/**
 * Counts requests in fixed windows, each of which begins with its key's first request. With a
 * shared counter no request waits for it, so a replica learns of the others one request late.
 */
export class RateWindows {
  readonly #windows = new LRUCache<string, Window>({
    maxSize: MAX_BYTES,
    sizeCalculation: (_window, key) => 200 + key.length,
  });

  constructor(
    private readonly max: number,
    private readonly length: number,
    private readonly counter?: SharedCounter,
  ) {}

  /** How many more requests may pass now. */
  left(key: string): number {
    const window = this.#windows.peek(key);
    return window && Date.now() < window.endsAt ? this.max - window.shared - window.own : this.max;
  }

  /** Counts a request. Returns 0 if it may pass, else the milliseconds until one may. */
  take(key: string): number {
    const now = Date.now();
    let window = this.#windows.get(key);
    if (!window || now >= window.endsAt) {
      this.#windows.set(
        key,
        (window = { endsAt: now + this.length, shared: 0, own: 0, reporting: false }),
      );
    }
    if (window.shared + window.own >= this.max) return window.endsAt - now;
    window.own++;
    if (this.counter && !window.reporting) void this.#report(this.counter, key, window);
    return 0;
  }

  async #report(counter: SharedCounter, key: string, window: Window): Promise<void> {
    window.reporting = true;
    try {
      while (window.own > 0) {
        const amount = window.own;
        const { count, ttl } = await counter(key, amount, Math.max(1, window.endsAt - Date.now()));
        Object.assign(window, {
          own: window.own - amount,
          shared: count,
          endsAt: Date.now() + ttl,
        });
      }
    } catch {
      // The store has reported its failure. This replica counts alone until a later request.
    }
    window.reporting = false;
  }
}

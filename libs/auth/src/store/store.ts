/**
 * What replicas share: expiring text values. Every `ttl` is in milliseconds. What is secret
 * arrives encrypted. A method that cannot do its work must reject, and soon.
 */
export interface Store {
  get(key: string): Promise<string | undefined>;
  /**
   * In one atomic step: if the key holds `expected`, makes it hold `value` and resolves with true.
   * `undefined` stands for no value on either side.
   */
  swap(
    key: string,
    expected: string | undefined,
    value: string | undefined,
    ttl: number,
  ): Promise<boolean>;
  /** Adds to a counter that lives for `ttl` from its first use, and tells how long it has left. */
  increment(key: string, amount: number, ttl: number): Promise<{ count: number; ttl: number }>;
  /** Stores a value and tells the watchers of every replica. */
  broadcast(key: string, value: string, ttl: number): Promise<void>;
  /**
   * Calls `listener` for each live and each future broadcast whose key starts with `prefix`, those
   * missed in an outage included; repeats do no harm. Resolves only once all the live ones are
   * delivered, as tokens are taken from then on. If it rejects, it is called again.
   * A store that can lose writes may call `listed` with all the
   * keys, each time it has read them all: what this replica knows beyond them is broadcast again.
   */
  watch(
    prefix: string,
    listener: (key: string, value: string) => void,
    listed?: (keys: readonly string[]) => void,
  ): Promise<void>;
  close?(): Promise<void>;
}

/** All that a single replica needs. */
export type Values = Pick<Store, 'get' | 'swap'>;

import type { Redis } from 'ioredis';
import { keepConnected } from './redis-connection.js';
import type { StoreFailures } from './store-failures.js';

/** A connection that died silently would otherwise miss broadcasts until the system noticed. */
const HEARTBEAT = 5000;

export interface Channels {
  /** Of the keys, and of the channels that are named after them. */
  readonly prefix: string;
  /** Of all the store's keys. */
  readonly storePrefix: string;
  deliver(key: string, value: string): void;
}

/** Hears the broadcasts of one primary, on a connection of its own. */
export class RedisSubscription {
  /** Whether the first attempt to connect is still under way. */
  starting = true;
  subscribed = false;
  readonly close: () => void;
  readonly #subscriber: Redis;
  /** Whether this connection has outlived the primary's, and so may lead to a former primary. */
  #suspect = false;
  #pingAt = 0;

  constructor(
    primary: Redis,
    private readonly channels: Channels,
    failures: StoreFailures,
    onReady: () => void,
  ) {
    this.#subscriber = primary
      // Channels belong to no database.
      .duplicate({ db: 0 })
      .on('error', (error) => {
        this.starting = false;
        failures.report('subscribe', error);
      })
      .on('close', () => (this.starting = this.subscribed = this.#suspect = false))
      .on('pmessage', (_pattern, key, value) => {
        if (key.startsWith(channels.prefix)) channels.deliver(key, value);
      })
      .on('ready', () => {
        this.starting = false;
        onReady();
      });
    this.close = keepConnected(this.#subscriber);
    primary
      .on('close', () => (this.#suspect = this.subscribed))
      .on('ready', () => {
        if (this.#suspect && this.#subscriber.status === 'ready') this.#subscriber.disconnect(true);
      });
  }

  /** Subscribes if it has to, and then calls `onSubscribed`. */
  async keepUp(onSubscribed: () => void): Promise<void> {
    // A connection that is not ready reports its own errors.
    if (this.#subscriber.status !== 'ready' || !this.#subscriber.stream.writable) return;
    if (!this.subscribed) {
      const { prefix, storePrefix } = this.channels;
      // Redis grants a pattern only to a user whose rights hold that very text, so `&baton:*`
      // does not cover `baton:revoked:*`.
      await this.#subscriber
        .psubscribe(`${prefix}*`)
        .catch(() => this.#subscriber.psubscribe(`${storePrefix}*`));
      this.subscribed = true;
      onSubscribed();
    }
    if (performance.now() < this.#pingAt) return;
    this.#pingAt = performance.now() + HEARTBEAT;
    await this.#subscriber.ping();
  }
}

import type { Redis, RedisOptions } from 'ioredis';
import { reasonOf } from '../base/reason.js';
import {
  addressIn,
  addressOf,
  connectionOptions,
  keepConnected,
  loadIoredis,
  retryPause,
  serverNameOf,
  tlsFor,
} from './redis-connection.js';
import type { Deployment } from './redis-deployment.js';
import { databaseIn, urlUnder } from './redis-url.js';
import type { StoreFailures } from './store-failures.js';
import type { StoreSettings } from './store.options.js';

/** Redis has heard the command, and does not offer it. */
const BANNED = /^(NOPERM|ERR unknown command)/;

/** How to find the primary. With Sentinel, ioredis takes only the login and database from the URL. */
function discoveryOptions(
  url: string,
  settings: StoreSettings,
): Omit<RedisOptions, 'replyMapping'> {
  const { sentinel, timeout } = settings;
  if (!sentinel) return { tls: tlsFor(url, settings, addressIn(url, 6379).host) };
  const tls = tlsFor(url, settings);
  return {
    name: sentinel.name,
    sentinels: [addressIn(url, 26379), ...sentinel.nodes.map(addressOf)],
    sentinelUsername: sentinel.username,
    sentinelPassword: sentinel.password?.reveal(),
    sentinelCommandTimeout: timeout,
    sentinelRetryStrategy: retryPause,
    sentinelReconnectStrategy: () => 1000,
    // An old primary that still runs takes writes for some seconds, and then loses them.
    failoverDetector: true,
    // It finds out whether the sentinels have named a replica.
    enableReadyCheck: true,
    ...(tls && {
      tls,
      sentinelTLS: tls,
      enableTLSForSentinelMode: true,
      // What this returns is given to `tls.connect`, under `tls`.
      natMap: (node: string) => ({ ...addressOf(node), ...serverNameOf(addressOf(node).host) }),
    }),
  };
}

/** One primary, at the URL's address or where the sentinels say. */
export class PrimaryDeployment implements Deployment {
  readonly #primary: Redis;
  readonly #database: number;
  readonly #listeners: (() => void)[] = [];
  readonly #disconnect: () => void;
  /** Whether this connection is known to answer, and to be in the URL's database. */
  #selected = false;
  #retry: NodeJS.Timeout | undefined;

  constructor(
    url: string,
    settings: StoreSettings,
    private readonly failures: StoreFailures,
  ) {
    const db = (this.#database = databaseIn(new URL(url)));
    const options = { ...connectionOptions(settings), ...discoveryOptions(url, settings), db };
    this.#primary = new (loadIoredis().Redis)(urlUnder(options, url), options)
      .on('ready', () => this.#select())
      .on('close', () => (this.#selected = false))
      .on('error', (error) => failures.report('connect', error));
    this.#disconnect = keepConnected(this.#primary);
  }

  commands(): Redis {
    if (this.isReady()) return this.#primary;
    const connected = this.#primary.status === 'ready' && this.#database !== 0;
    throw new Error(
      connected ? `the database ${this.#database} is not selected` : 'Redis is not connected',
    );
  }

  primaries(): Redis[] {
    return [this.#primary];
  }

  isReady(): boolean {
    return this.#selected && this.#primary.status === 'ready';
  }

  checkCoverage(): void {
    // It has every key.
  }

  async valuesOf(keys: string[]): Promise<(string | null)[]> {
    return this.commands().mget(keys);
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  close(): void {
    clearTimeout(this.#retry);
    this.#disconnect();
  }

  #select(): void {
    clearTimeout(this.#retry);
    if (this.#primary.status !== 'ready' || this.#selected) return;
    this.#greet()
      .then(() => this.#open())
      .catch((error: unknown) => {
        this.#retry = setTimeout(() => this.#select(), retryPause(Infinity)).unref();
        this.failures.report('connect', error);
      });
  }

  async #greet(): Promise<void> {
    // It fails while Redis loads its data, or waits for a password.
    await this.#primary.ping().catch((error: unknown) => {
      if (!BANNED.test(reasonOf(error))) throw error;
    });
    // ioredis selects too, but if Redis refuses it goes on in database 0.
    if (this.#database !== 0) await this.#primary.select(this.#database);
  }

  #open(): void {
    this.#selected = true;
    this.failures.connected();
    for (const listener of this.#listeners) listener();
  }
}

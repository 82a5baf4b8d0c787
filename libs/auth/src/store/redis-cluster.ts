import type { ConnectionOptions } from 'node:tls';
import type { Cluster, Redis, RedisOptions } from 'ioredis';
import { reasonOf } from '../base/reason.js';
import {
  addressIn,
  addressOf,
  connectionOptions,
  loadIoredis,
  retryPause,
  tlsFor,
  type Address,
} from './redis-connection.js';
import type { Deployment } from './redis-deployment.js';
import { fillEndpoints } from './redis-endpoints.js';
import type { StoreFailures } from './store-failures.js';
import type { StoreSettings } from './store.options.js';

const SLOTS = 16_384;
/** How often the cluster is asked for its layout while nothing fails. */
const REFRESH = 5000;

function loginIn(url: string): Pick<RedisOptions, 'username' | 'password' | 'family'> {
  const { username, password, searchParams } = new URL(url);
  const family = searchParams.get('family');
  return {
    username: decodeURIComponent(username) || (searchParams.get('username') ?? undefined),
    password: decodeURIComponent(password) || (searchParams.get('password') ?? undefined),
    ...(family && { family: Number(family) }),
  };
}

/** ioredis says only that no node gave the layout, and keeps the cause aside. */
function withCause(error: Error & { lastNodeError?: unknown }): string {
  return [error, error.lastNodeError].filter(Boolean).map(reasonOf).join(' ');
}

/**
 * Redis Cluster. ioredis routes the commands. It drops a node that is down from its list, so that a
 * scan of that list would look whole; the connections to scan and subscribe by are therefore our own.
 */
export class ClusterDeployment implements Deployment {
  readonly #cluster: Cluster;
  readonly #primaries = new Map<string, Redis>();
  readonly #listeners: (() => void)[] = [];
  readonly #timer = setInterval(() => this.#refresh(), REFRESH).unref();
  /** The primary of each slot. */
  #owners: (string | undefined)[] = [];
  /** The host that last gave the layout, which a redirection with no host means. */
  #asked = '';

  constructor(
    private readonly url: string,
    private readonly settings: StoreSettings,
    private readonly failures: StoreFailures,
  ) {
    const more = settings.cluster ? settings.cluster.nodes.map(addressOf) : [];
    const seeds = [addressIn(url, 6379), ...more].map((address) => this.#withTls(address));
    this.#cluster = new (loadIoredis().Cluster)(seeds, {
      redisOptions: { ...connectionOptions(settings), ...loginIn(url) },
      // What this returns are the options of the node's connection.
      natMap: (node) => this.#withTls(addressOf(node.startsWith(':') ? this.#asked + node : node)),
      // A name is looked up for each connection, not once.
      dnsLookup: (name, done) => done(null, name),
      clusterRetryStrategy: retryPause,
      slotsRefreshTimeout: settings.timeout,
      // The check would wait in silence for a cluster that is down. A command says so.
      enableReadyCheck: false,
      // A command whose connection broke may have been carried out.
      retryDelayOnFailover: 0,
      retryDelayOnClusterDown: 0,
    });
    this.#cluster
      .on('+node', (node: Redis) => fillEndpoints(node, (host) => (this.#asked = host)))
      .on('refresh', () => this.#follow())
      .on('ready', () => this.#changed())
      .on('error', (error: Error) => failures.report('connect', withCause(error)));
  }

  commands(): Cluster {
    // Not `enableOfflineQueue: false`, which also refuses commands while a new node is connected to.
    if (this.#cluster.status !== 'ready') throw new Error('no node of the cluster is connected');
    return this.#cluster;
  }

  primaries(): Redis[] {
    return this.#cluster.status === 'ready' ? [...this.#primaries.values()] : [];
  }

  isReady({ status }: Redis): boolean {
    return status === 'ready';
  }

  checkCoverage(): void {
    if (this.#owners.includes(undefined)) throw new Error('some slots have no primary');
  }

  /** MGET takes only keys of one slot. */
  async valuesOf(keys: string[]): Promise<(string | null)[]> {
    const cluster = this.commands();
    return Promise.all(keys.map((key) => cluster.get(key)));
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  close(): void {
    clearInterval(this.#timer);
    this.#cluster.disconnect();
    for (const primary of this.#primaries.values()) primary.disconnect();
  }

  #withTls(address: Address): Address & { tls?: ConnectionOptions } {
    return { ...address, tls: tlsFor(this.url, this.settings, address.host) };
  }

  #refresh(): void {
    if (this.#cluster.status !== 'ready') return;
    this.#cluster.refreshSlotsCache((error) => {
      if (!error || this.#cluster.status !== 'ready') return;
      this.failures.report('connect', withCause(error));
      // Every node may have moved. This starts again from the configured names.
      this.#cluster.disconnect(true);
    });
  }

  #follow(): void {
    const owners = Array.from({ length: SLOTS }, (_, slot) => this.#cluster.slots[slot]?.[0]);
    const before = this.#owners;
    this.#owners = owners;
    if (owners.every((owner, slot) => owner === before[slot])) return;
    const nodes = new Set(owners);
    for (const [node, primary] of this.#primaries) {
      if (nodes.has(node)) continue;
      primary.disconnect();
      this.#primaries.delete(node);
    }
    for (const node of nodes)
      if (node && !this.#primaries.has(node)) this.#primaries.set(node, this.#connect(node));
    this.#changed();
  }

  #connect(node: string): Redis {
    const options = { ...connectionOptions(this.settings), ...loginIn(this.url) };
    return new (loadIoredis().Redis)({ ...options, ...this.#withTls(addressOf(node)) })
      .on('ready', () => this.#changed())
      .on('close', () => this.#refresh())
      .on('error', (error) => this.failures.report('connect', `${node}: ${reasonOf(error)}`));
  }

  #changed(): void {
    const primaries = this.primaries();
    if (primaries.length > 0 && primaries.every(({ status }) => status === 'ready'))
      this.failures.connected();
    for (const listener of this.#listeners) listener();
  }
}

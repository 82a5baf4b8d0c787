import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type * as ioredis from 'ioredis';
import { requirePeer } from '../base/optional-peer.js';
import { connectOptions } from '../base/options/tls.options.js';
import type { StoreSettings } from './store.options.js';
import requireIoredis from './require-ioredis.cjs';

export interface Address {
  readonly host: string;
  readonly port: number;
}

/**
 * What a primary says once it has become a replica. Redis 7 starts a script's error with the word;
 * Redis 6 has it after "ERR Error running script".
 */
const DEMOTED = /\b(READONLY|MASTERDOWN) /;

export function loadIoredis(): Pick<typeof ioredis, 'Redis' | 'Cluster'> {
  return requirePeer<typeof ioredis>('ioredis', 'A Redis store', requireIoredis);
}

export function retryPause(attempt: number): number {
  return Math.min(attempt * 50, 500);
}

/** While Redis is away a command fails at once; none is queued, and none is sent twice. */
export function connectionOptions({
  timeout,
}: StoreSettings): Omit<ioredis.RedisOptions, 'replyMapping'> {
  return {
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    autoResendUnfulfilledCommands: false,
    autoResubscribe: false,
    // The check is an INFO, which managed services often take away.
    enableReadyCheck: false,
    lazyConnect: false,
    monitor: false,
    stringNumbers: false,
    connectTimeout: timeout,
    commandTimeout: timeout,
    socketTimeout: timeout,
    retryStrategy: retryPause,
    // After a failover the old primary refuses writes; its name leads to the new one.
    reconnectOnError: ({ message }) => DEMOTED.test(message),
  };
}

/** Of `host:port`. Redis writes an IPv6 host with no brackets, and a config with them. */
export function addressOf(node: string): Address {
  const colon = node.lastIndexOf(':');
  return {
    host: node.slice(0, colon).replace(/^\[|\]$/g, ''),
    port: Number(node.slice(colon + 1)),
  };
}

export function addressIn(url: string, defaultPort: number): Address {
  const { hostname, port } = new URL(url);
  return addressOf(`${hostname || 'localhost'}:${port || defaultPort}`);
}

/** Node sends no name unless it is given one, and RFC 6066 §3 allows no address. */
export function serverNameOf(host: string | undefined): { servername?: string } {
  return host && !isIP(host) ? { servername: host } : {};
}

/** Nothing for a store without TLS. */
export function tlsFor(
  url: string,
  { tls }: StoreSettings,
  host?: string,
): ConnectionOptions | undefined {
  if (!tls && !url.startsWith('rediss:')) return undefined;
  return { ...serverNameOf(host), ...connectOptions(tls) };
}

/**
 * Keeps a connection until the returned function closes it. Older ioredis ends one for good if the
 * sentinels announce a failover while it is asking them for the primary.
 */
export function keepConnected(connection: ioredis.Redis): () => void {
  // It reports its failure as an event too.
  const connect = (): void => void connection.connect().catch(() => undefined);
  let timer: NodeJS.Timeout | undefined;
  const onEnd = (): void => void (timer = setTimeout(connect, retryPause(Infinity)));
  connection.on('end', onEnd);
  return () => {
    clearTimeout(timer);
    connection.off('end', onEnd).disconnect();
  };
}

import { isIP } from 'node:net';
import { ProxyAgent, type Dispatcher } from 'undici';
import { retiringPools } from '../../../base/http/retiring-pool.js';
import { rankedLookup, SpreadPool } from '../../../base/http/spread-pool.js';
import { connectOptions } from '../../../base/options/tls.options.js';
import type { HttpTargetSettings } from '../../../outbound/target.options.js';
import { ownName } from './own-name.js';

const inAnyOrder = rankedLookup((addresses) => addresses.map(() => Math.random()));

/** The addresses of `localhost` are one machine, on which two programs may have the same port. */
function isOneMachine(hostname: string): boolean {
  return isIP(hostname) !== 0 || hostname.startsWith('[') || /(^|\.)localhost\.?$/.test(hostname);
}

/** Kept-alive connections to a target's origin, and to nowhere else. */
export function connectTo(settings: HttpTargetSettings, connections?: number): Dispatcher {
  const connect = {
    ...connectOptions(settings.tls),
    ...ownName(settings),
    timeout: settings.timeout + 1000,
  };
  // The wait for an answer is the `Deadline`'s business; undici's timer is only good to a second.
  const shared = { connections, headersTimeout: 0, bodyTimeout: settings.idleTimeout };
  const factory = retiringPools(settings.maxConnectionAge);
  if (settings.proxy)
    return new ProxyAgent({
      ...shared,
      factory,
      uri: settings.proxy.reveal(),
      requestTls: connect,
    });
  const { origin, hostname } = new URL(settings.url);
  const options = { ...shared, connect, maxHeaderSize: 64 * 1024 };
  if (isOneMachine(hostname)) return factory(origin, options);
  return connections === 1
    ? factory(origin, { ...options, connect: { ...connect, lookup: inAnyOrder } })
    : new SpreadPool(origin, options, settings.maxConnectionAge);
}

/** For the legs of one handshake, between which it must not be retired. */
export function connectOnce(settings: HttpTargetSettings): Dispatcher {
  return connectTo({ ...settings, maxConnectionAge: Infinity }, 1);
}

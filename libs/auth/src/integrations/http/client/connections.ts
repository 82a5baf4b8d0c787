import { ProxyAgent, type Dispatcher } from 'undici';
import { retiringPools } from '../../../base/http/retiring-pool.js';
import { connectOptions } from '../../../base/options/tls.options.js';
import type { HttpTargetSettings } from '../../../outbound/target.options.js';
import { ownName } from './own-name.js';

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
  return settings.proxy
    ? new ProxyAgent({ ...shared, factory, uri: settings.proxy.reveal(), requestTls: connect })
    : factory(new URL(settings.url).origin, { ...shared, connect, maxHeaderSize: 64 * 1024 });
}

/** For the legs of one handshake, between which it must not be retired. */
export function connectOnce(settings: HttpTargetSettings): Dispatcher {
  return connectTo({ ...settings, maxConnectionAge: Infinity }, 1);
}

import { RequestMethod } from '@nestjs/common';
import { zones } from '../../caller/zone.js';
import { callOf } from './server/http-call.js';
import type { InboundRequest } from '../../inbound/http/request.js';

type Method = (...args: unknown[]) => unknown;

/** Express tells an error handler by its four parameters. */
function isRoute(given: unknown): given is Method {
  return typeof given === 'function' && given.length < 4;
}

/** Nest keeps a route's version on its function, and its constraints and schema in its metadata. */
function inOwnZone(route: Method): Method {
  const zoned = new Proxy(route, {
    apply: (target, self, args: [InboundRequest]): unknown =>
      zones.run(callOf(args[0]).zone, (): unknown => Reflect.apply(target, self, args)),
  });
  for (const key of Reflect.getMetadataKeys(route))
    Reflect.defineMetadata(key, Reflect.getMetadata(key, route), zoned);
  return zoned;
}

/**
 * Middleware that goes on from a shared callback, such as a pool's, leaves its request in another's
 * async context. So each route enters its own again, before its providers, guards and filters run.
 */
export function zoneEachRoute(adapter: object): void {
  const verbs = adapter as Record<string, Method | undefined>;
  for (const verb of Object.keys(RequestMethod).map((name) => name.toLowerCase())) {
    const add = verbs[verb]?.bind(adapter);
    if (!add) continue;
    verbs[verb] = (...args) => add(...args.map((one) => (isRoute(one) ? inOwnZone(one) : one)));
  }
}

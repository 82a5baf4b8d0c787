import { RequestMethod } from '@nestjs/common';
import { scopes } from '../caller/scope.js';
import { callOf } from '../channels/http/server/http-call.js';
import type { InboundRequest } from '../inbound/http/request.js';

type Method = (...args: unknown[]) => unknown;

/** A proxy, as Nest keeps a route's version and constraints on its function. */
function inOwnScope(route: Method): Method {
  return new Proxy(route, {
    apply: (target, self, args: [InboundRequest]): unknown =>
      scopes.run(callOf(args[0]).scope, (): unknown => Reflect.apply(target, self, args)),
  });
}

/**
 * Middleware that goes on from a shared callback, such as a pool's, leaves its request in another's
 * async context. So each route enters its own again, before its providers, guards and filters run.
 */
export function scopeEachRoute(adapter: object): void {
  const verbs = adapter as Record<string, Method | undefined>;
  for (const verb of Object.keys(RequestMethod).map((name) => name.toLowerCase())) {
    const add = verbs[verb]?.bind(adapter);
    if (!add) continue;
    verbs[verb] = (...args) =>
      add(...args.map((one) => (typeof one === 'function' ? inOwnScope(one as Method) : one)));
  }
}

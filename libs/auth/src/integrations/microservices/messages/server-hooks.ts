import { zones, type Zone } from '../../../caller/zone.js';
import { grpcCall, grpcMetadataIn, isStreamCall } from '../grpc/grpc-call.js';
import { arrive } from './arrival.js';
import { keepMetadata } from './packet-metadata.js';
import { started } from './started.js';
import type { Handler, Server } from './server.js';

type ServerClass = { readonly prototype: object };

/** These subscribe to whatever observable a handler gives them. */
const SUBSCRIBING = [
  'ServerTCP',
  'ServerRedis',
  'ServerNats',
  'ServerMqtt',
  'ServerRMQ',
  'ServerKafka',
] as const;

/** The classes of @nestjs/microservices that are hooked. */
export type ServerClasses = Readonly<
  Record<'Server' | 'ServerGrpc' | 'TcpContext' | (typeof SUBSCRIBING)[number], ServerClass>
>;

const hooked = new WeakSet<object>();
const subscribing = new WeakSet<object>();

/** A subclass may not, and older versions of Nest do not for a `@GrpcStreamCall`. */
function subscribes(server: Server, args: readonly unknown[]): boolean {
  return grpcMetadataIn(args) ? !isStreamCall(args) : subscribing.has(server.constructor);
}

function zoneOf(server: Server, handler: Handler, args: readonly unknown[]): Zone {
  const metadata = grpcMetadataIn(args);
  if (metadata) return grpcCall(args, metadata).zone;
  return arrive(args[0], args[1], { server, handler }).zone;
}

/**
 * Sees each message before any code of the application's does, and gives it a zone that is
 * anonymous until the guard admits it. With none, a call from a request-scoped provider would count
 * as a job's.
 */
function watchArrivals(prototype: Server): void {
  const { addHandler } = prototype;
  prototype.addHandler = function (pattern, handler, ...rest) {
    if (hooked.has(handler)) return addHandler.call(this, pattern, handler, ...rest);
    let isChained = false;
    // A proxy, because Nest keeps properties on a handler. It is the same one for every message.
    const watched: Handler = new Proxy(handler, {
      apply: (target, self, args: unknown[]): unknown => {
        const run = (): unknown => Reflect.apply(target, self, args);
        if (isChained) return run();
        const zone = zoneOf(this, watched, args);
        return zones.run(zone, subscribes(this, args) ? run : () => started(run(), zone));
      },
    });
    hooked.add(watched);
    const added = addHandler.call(this, pattern, watched, ...rest);
    const leadsToIt = ({ next }: Handler): boolean =>
      next !== undefined && (next === watched || leadsToIt(next));
    isChained = [...this.getHandlers().values()].some(leadsToIt);
    return added;
  };
}

function requireMethods(prototype: object, ...names: (keyof Server)[]): Server {
  const missing = names.find((name) => typeof Reflect.get(prototype, name) !== 'function');
  if (missing)
    throw new Error(
      `Baton cannot guard this version of @nestjs/microservices, whose servers have no ${missing}`,
    );
  return prototype as Server;
}

/** A hybrid application never shows Baton its servers, so their classes are hooked, once for the process. */
export function hookServers(classes: ServerClasses): void {
  if (hooked.has(classes.Server)) return;
  const adding = [classes.Server, classes.ServerGrpc, classes.ServerKafka]
    .map(({ prototype }) =>
      requireMethods(prototype, 'addHandler', 'getHandlers', 'getRouteFromPattern'),
    )
    .filter((prototype) => Object.hasOwn(prototype, 'addHandler'));
  const headerless = [classes.ServerTCP, classes.ServerRedis].map(({ prototype }) =>
    requireMethods(prototype, 'handleMessage', 'getHandlerByPattern'),
  );
  hooked.add(classes.Server);
  for (const name of SUBSCRIBING) subscribing.add(classes[name]);
  adding.forEach(watchArrivals);
  for (const prototype of headerless)
    keepMetadata(prototype, 'getMetadata' in classes.TcpContext.prototype);
}

import { zones } from '../../../caller/zone.js';
import { grpcCall, grpcMetadataIn, isStreamCall, type GrpcMetadata } from '../grpc/grpc-call.js';
import { arrive, type Delivery } from './arrival.js';
import { requireMembers } from '../../../channels/supported.js';
import { PACKAGE, SUPPORTS } from '../supports.js';
import { keepInPackets, passToContexts } from './packet-metadata.js';
import { asSibling, withSiblings } from './siblings.js';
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

/** A subclass may not subscribe, and older versions of Nest do not for a `@GrpcStreamCall`. */
function deliver(delivery: Delivery, args: readonly unknown[], run: () => unknown): unknown {
  const metadata = grpcMetadataIn(args);
  const arrival = metadata ? undefined : arrive(args[0], args[1], delivery);
  const { zone } = arrival ?? grpcCall(args, metadata as GrpcMetadata);
  const subscribes = arrival ? delivery.isNests : !isStreamCall(args);
  return zones.run(zone, subscribes ? run : () => started(run(), arrival));
}

/**
 * Sees each message before any code of the application's does, and gives it a zone that is
 * anonymous until the guard admits it. With none, a call from a request-scoped provider would count
 * as a job's.
 */
function watchArrivals(prototype: Server, meet: (server: Server) => void): void {
  const { addHandler } = prototype;
  prototype.addHandler = function (pattern, handler, ...rest) {
    if (hooked.has(handler)) return addHandler.call(this, pattern, handler, ...rest);
    meet(this);
    const isNests = subscribing.has(this.constructor);
    let isChained = false;
    // A proxy, because Nest keeps properties on a handler. It is the same one for every message.
    const watched: Handler = new Proxy(handler, {
      apply: (target, self, args: unknown[]): unknown => {
        const run = (): unknown => Reflect.apply(target, self, args);
        if (isChained) return asSibling(run());
        const delivery = { server: this, handler: watched, isNests };
        return deliver(delivery, args, watched.next ? () => withSiblings(run()) : run);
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

/** Nest's own way of chaining the handlers of one event, tried on a server that never listens. */
function requireChains(classes: ServerClasses): void {
  const probe = Reflect.construct(classes.Server as new () => object, []) as Server;
  const [first, second] = [(): void => undefined, (): void => undefined];
  for (const handler of [first, second]) probe.addHandler('probe', handler, true);
  requireMembers(SUPPORTS, PACKAGE, first, 'isEventHandler', 'next');
}

/** A hybrid application never shows Baton its servers, so their classes are hooked, once for the process. */
export function hookServers(classes: ServerClasses): void {
  if (hooked.has(classes.Server)) return;
  const prototypeOf = ({ prototype }: ServerClass, ...members: (keyof Server)[]): Server => {
    requireMembers(SUPPORTS, PACKAGE, prototype, ...members);
    return prototype as Server;
  };
  const adding = [classes.Server, classes.ServerGrpc, classes.ServerKafka]
    .map((type) => prototypeOf(type, 'addHandler', 'getHandlers', 'getRouteFromPattern'))
    .filter((prototype) => Object.hasOwn(prototype, 'addHandler'));
  requireChains(classes);
  const headerless = [classes.ServerTCP, classes.ServerRedis];
  const withoutMetadata = 'getMetadata' in classes.TcpContext.prototype ? [] : headerless;
  const passing = withoutMetadata.map((type) =>
    prototypeOf(type, 'handleMessage', 'getHandlerByPattern'),
  );
  const meet = (server: Server): void => {
    const isOf = ({ prototype }: ServerClass): boolean =>
      Object.prototype.isPrototypeOf.call(prototype, server);
    if (isOf(classes.ServerRMQ)) requireMembers(SUPPORTS, PACKAGE, server, 'noAck');
    if (!headerless.some(isOf)) return;
    requireMembers(SUPPORTS, PACKAGE, server, 'deserializer');
    keepInPackets(server);
  };
  hooked.add(classes.Server);
  for (const name of SUBSCRIBING) subscribing.add(classes[name]);
  for (const prototype of adding) watchArrivals(prototype, meet);
  passing.forEach(passToContexts);
}

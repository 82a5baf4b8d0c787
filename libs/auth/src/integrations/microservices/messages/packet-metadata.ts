// TCP and Redis have no headers, so the credential is in the packet's `metadata`. Nest gives that
// to a handler only from 12.1 on, and only if the application's deserializer keeps it.
import { attached } from '../../../base/attached.js';
import { isObject, valueAt } from '../../../base/json.js';
import { andThen } from '../../../base/maybe-promise.js';
import { zones, type Zone } from '../../../caller/zone.js';
import type { Handler, Server } from './server.js';

/** By a message's context, where that does not have it. */
export const packetMetadata = attached<unknown>();

/** A packet on its way to its handler. Nobody is verified yet, so its zone is anonymous. */
class Packet implements Zone {
  readonly caller = undefined;
  metadata: unknown;
  /** Nest may look a handler up twice, and compare. */
  readonly handlers = new Map<Handler, Handler>();
}

const deserializers = new WeakSet<object>();

export function keepInPackets(server: Server): void {
  const own = server.deserializer;
  if (deserializers.has(own)) return;
  server.deserializer = {
    deserialize(raw, options) {
      const arriving = zones.getStore();
      return andThen(own.deserialize(raw, options), (packet) => {
        const kept = valueAt(packet, 'metadata');
        const metadata = kept ?? valueAt(raw, 'metadata');
        if (arriving instanceof Packet) arriving.metadata = metadata;
        if (metadata === kept || !isObject(packet)) return packet;
        return Object.assign(Object.create(packet) as object, { metadata });
      });
    },
  };
  deserializers.add(server.deserializer);
}

/** For the versions of Nest that do not put a packet's metadata into its context. */
export function passToContexts(prototype: Server): void {
  const { handleMessage, getHandlerByPattern } = prototype;
  prototype.handleMessage = function (...parts) {
    return zones.run(new Packet(), () => handleMessage.apply(this, parts));
  };
  // The last step that is surely in the packet's async context: a hook of the application's is next.
  prototype.getHandlerByPattern = function (pattern) {
    const [handler, packet] = [getHandlerByPattern.call(this, pattern), zones.getStore()];
    if (!handler || !(packet instanceof Packet)) return handler;
    const told =
      packet.handlers.get(handler) ??
      new Proxy(handler, {
        apply(target, self, args: unknown[]): unknown {
          if (isObject(args[1])) packetMetadata.set(args[1], packet.metadata);
          return Reflect.apply(target, self, args);
        },
      });
    packet.handlers.set(handler, told);
    return told;
  };
}

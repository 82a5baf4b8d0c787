import { attached } from '../../../base/attached.js';
import { isObject, type JsonObject } from '../../../base/json.js';
import type { Serializer } from './client.js';

const watches = attached<{ readonly metadata: JsonObject; wasRead: boolean }>();

/** One getter for all packets. V8 keeps each getter, and all that it holds, until a full collection. */
const WATCHED: PropertyDescriptor = {
  enumerable: true,
  configurable: true,
  get(this: object): JsonObject | undefined {
    const watch = watches.get(this);
    if (watch) watch.wasRead = true;
    return watch?.metadata;
  },
};

/** Throws unless the serializer reads the metadata, or leaves room for it. */
export function serializeWith(
  metadata: JsonObject,
  serializer: Serializer,
  packet: JsonObject,
  options: unknown,
): unknown {
  const watch = { metadata, wasRead: false };
  const given = Object.defineProperty({ ...packet }, 'metadata', WATCHED);
  watches.set(given, watch);
  const written = serializer.serialize(given, options);
  if (watch.wasRead) return written;
  if (isObject(written) && !('toJSON' in written)) return { ...written, metadata };
  throw new TypeError(
    "The client's serializer drops the packet's metadata, and the credential with it",
  );
}

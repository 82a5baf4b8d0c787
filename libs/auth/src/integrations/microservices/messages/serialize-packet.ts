import { isObject, type JsonObject } from '../../../base/json.js';
import type { Serializer } from './client.js';

/** A property, so that a proxy, an heir or a copy of the packet's descriptors has it too. */
const READ = Symbol('baton.metadata');

/** One getter for all packets. V8 keeps each getter, and all that it holds, until a full collection. */
const WATCHED: PropertyDescriptor = {
  enumerable: true,
  configurable: true,
  get(this: { [READ]: () => JsonObject }): JsonObject {
    return this[READ]();
  },
};

/** Throws unless the serializer reads the metadata, or leaves room for it. */
export function serializeWith(
  metadata: JsonObject,
  serializer: Serializer,
  packet: JsonObject,
  options: unknown,
): unknown {
  let wasRead = false;
  const given = Object.defineProperty({ ...packet }, 'metadata', WATCHED);
  Object.defineProperty(given, READ, { value: () => ((wasRead = true), metadata) });
  const written = serializer.serialize(given, options);
  if (wasRead) return written;
  if (isObject(written) && !('toJSON' in written)) return { ...written, metadata };
  throw new TypeError(
    "The client's serializer drops the packet's metadata, and the credential with it",
  );
}

import { types } from 'node:util';
import { reasonOf } from '../base/reason.js';
import type { SealedContent } from '../signing/seal.js';
import { kafkaContent } from './kafka-value.js';

type Payload = Omit<SealedContent, 'destination'>;

/** A payload that the application carries itself, as both ends read it. Bytes are read as on Kafka. */
export function ownPayload(payload: unknown): Payload {
  return types.isUint8Array(payload)
    ? kafkaContent(Buffer.from(payload.buffer, payload.byteOffset, payload.byteLength))
    : { payload };
}

/** JSON writes a `Map`, a `Promise` or a `Blob` as `{}`, so a seal for one would fit any other. */
function refuseOpaque(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  const isKept = kind === 'Object' || types.isTypedArray(value) || types.isBoxedPrimitive(value);
  if (isKept) return value;
  throw new TypeError(`JSON does not keep its ${kind}`);
}

/** Like `ownPayload`, and throws for one that a seal would not cover in full. */
export function payloadToSeal(payload: unknown, target: string): Payload {
  try {
    if (types.isUint8Array(payload) || JSON.stringify(payload ?? null, refuseOpaque))
      return ownPayload(payload);
    throw new TypeError(`JSON does not keep a ${typeof payload}`);
  } catch (cause) {
    throw new TypeError(
      `No seal for ${target} can cover this payload: ${reasonOf(cause)}; give JSON, text or a Buffer`,
      { cause },
    );
  }
}

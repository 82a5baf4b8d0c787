import { types } from 'node:util';
import { stringify } from 'safe-stable-stringify';
import { sha256 } from '../base/secret.js';

// A seal is an assertion for one message or job. It lies in brokers, so its format is kept:
// the header's `typ` comes first, and the claim `seal` is a `SealClaim`.

export const SEAL_TYPE = 'baton-seal+jwt';
export const SEAL_VERSION = 1;

/** Whole groups of three bytes, so that what follows cannot change their encoding. */
const SEAL_START = Buffer.from(`{"typ":"${SEAL_TYPE}",`).toString('base64url').slice(0, 32);

/** What a seal is good for. */
export interface SealedContent {
  /** Such as `pattern:orders.placed` or `queue:reports`. */
  readonly destination: string;
  readonly payload: unknown;
  /** Where the transport carries bytes, the very ones. `payload` may be a lossy reading of them. */
  readonly bytes?: Buffer | undefined;
}

/** What a seal is checked against. It holds digests, so nothing that runs later can change it. */
export interface ReceivedContent {
  /** Each spelling of its destination. */
  readonly destinations: readonly string[];
  /** Nothing for a payload that no seal can cover. */
  readonly digest: string | undefined;
  /** Only where the handler is given bytes. */
  readonly bytes: string | undefined;
}

export interface SealClaim {
  readonly v: typeof SEAL_VERSION;
  readonly to: string;
  readonly digest: string;
  /** The digest of a Kafka value's bytes. Earlier releases neither write nor read it. */
  readonly bytes?: string | undefined;
  /** The marks by which the caller's own credential can be revoked, and when that was issued. */
  readonly marks: readonly string[];
  readonly since: number;
}

export function isSeal(token: string): boolean {
  return token.startsWith(SEAL_START);
}

/** What JSON writes as `{}`, whatever it holds. */
function hidesContent(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (types.isMap(value) || types.isSet(value)) return value.size > 0;
  return (types.isAnyArrayBuffer(value) || types.isDataView(value)) && value.byteLength > 0;
}

/**
 * Of a payload as it is after a trip through JSON, whatever the order of its keys.
 * @param isWhole whether to throw if the trip would lose part of it
 */
export function digestOf(payload: unknown, isWhole = false): string {
  const json = JSON.stringify(payload ?? null, (_key, value: unknown) => {
    if (isWhole && hidesContent(value)) throw new TypeError('JSON cannot hold the payload');
    return typeof value === 'bigint' ? String(value) : value;
  });
  return sha256(stringify(JSON.parse(json)) ?? '');
}

export function received(
  destinations: readonly string[],
  payload: unknown,
  bytes?: Buffer,
): ReceivedContent {
  try {
    return { destinations, digest: digestOf(payload, true), bytes: bytes && sha256(bytes) };
  } catch {
    return { destinations, digest: undefined, bytes: undefined };
  }
}

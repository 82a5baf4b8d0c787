import { types } from 'node:util';
import { stringify } from 'safe-stable-stringify';
import { isObject, parseObject, type JsonObject } from '../base/json.js';
import { sha256 } from '../base/secret.js';

// A seal is an assertion for one message or job. It lies in brokers, and other stacks read and
// write it, so its format is kept: see docs/wire-format.md.

export const SEAL_TYPE = 'baton-seal+jwt';
export const SEAL_VERSION = 1;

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
  /** Baton always writes it. Another signer may give `bytes` alone. */
  readonly digest?: string | undefined;
  /** The digest of a Kafka value's bytes. Earlier releases neither write nor read it. */
  readonly bytes?: string | undefined;
  /** The marks by which the caller's own credential can be revoked, and when that was issued. */
  readonly marks: readonly string[];
  readonly since: number;
}

/** RFC 7515 §4.1.9: a media type has no case, and may be written in full. */
export function hasSealType({ typ }: JsonObject): boolean {
  return typeof typ === 'string' && typ.toLowerCase().replace(/^application\//, '') === SEAL_TYPE;
}

/** Whether a JWT was meant for one message, whatever its header says. */
export function hasSealClaim({ seal }: JsonObject): boolean {
  return isObject(seal) && 'to' in seal && ('digest' in seal || 'bytes' in seal);
}

/** Nearly every token starts with the same header as the one before. */
let last: { readonly start: string; readonly isSeal: boolean } | undefined;

export function isSeal(token: string): boolean {
  const end = token.indexOf('.');
  if (end < 0) return false;
  if (last?.start.length !== end || !token.startsWith(last.start)) {
    // A copy, as a slice would keep the whole token alive.
    const start = Buffer.from(token.slice(0, end)).toString();
    const header = parseObject(Buffer.from(start, 'base64url').toString());
    last = { start, isSeal: hasSealType(header ?? {}) };
  }
  return last.isSeal;
}

/** What JSON writes as `{}`, whatever it holds. */
function hidesContent(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (types.isMap(value) || types.isSet(value)) return value.size > 0;
  return (types.isAnyArrayBuffer(value) || types.isDataView(value)) && value.byteLength > 0;
}

/**
 * A payload on its trip through JSON. The same text has the same digest.
 * @param isWhole whether to throw if the trip would lose part of it
 */
export function jsonOf(payload: unknown, isWhole = false): string {
  return JSON.stringify(payload ?? null, (_key, value: unknown) => {
    if (isWhole && hidesContent(value)) throw new TypeError('JSON cannot hold the payload');
    return typeof value === 'bigint' ? String(value) : value;
  });
}

/**
 * SHA-256 over RFC 8785, of a payload as it is after a trip through JSON. That trip escapes a lone
 * surrogate and makes `null` of an infinity, for both of which the RFC has no form.
 */
export function digestOf(payload: unknown, isWhole = false): string {
  return sha256(stringify(JSON.parse(jsonOf(payload, isWhole))) ?? '');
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

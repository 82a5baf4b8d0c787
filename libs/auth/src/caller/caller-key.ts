import { isObject, textOf } from '../base/json.js';
import { sha256 } from '../base/secret.js';
import { isCaller, isKind, isTenant, type Caller } from './caller.js';
import { originsOf } from './origins.js';

const keys = new WeakMap<Caller, string>();

/**
 * An opaque name for a caller, to key data and caches by. No two users or services share one, and
 * it is the same in every release, so it can be stored. It takes a JSON copy of a caller too.
 */
export function callerKey(
  caller: Pick<Caller, 'kind' | 'subject' | 'issuer' | 'tenant' | 'claims'>,
): string {
  if (!isCaller(caller)) {
    if (isWhole(caller)) return keyOf(caller);
    throw new TypeError('callerKey needs a whole caller: its kind, subject, issuer and claims');
  }
  let key = keys.get(caller);
  if (key === undefined) keys.set(caller, (key = keyOf(caller)));
  return key;
}

type Keyed = Parameters<typeof callerKey>[0];

function isWhole(caller: Keyed): boolean {
  return (
    isObject(caller) &&
    isKind(caller.kind) &&
    Boolean(textOf(caller.subject) && textOf(caller.issuer)) &&
    isTenant(caller.tenant) &&
    isObject(caller.claims)
  );
}

function keyOf(caller: Keyed): string {
  const origins = originsOf(caller).map(({ issuer, tenant = null }) => [issuer, tenant]);
  return `v1.${sha256(JSON.stringify([caller.kind, caller.subject, origins]))}`;
}

/** How an audit event names a caller. */
export function auditFieldsOf(caller: Caller | undefined): {
  readonly subject?: string;
  readonly issuer?: string;
  readonly callerKey?: string;
} {
  if (!caller) return {};
  // `runAs` takes a caller of which only some fields are given.
  const key = isWhole(caller) || isCaller(caller) ? callerKey(caller) : undefined;
  return { subject: caller.subject, issuer: caller.issuer, callerKey: key };
}

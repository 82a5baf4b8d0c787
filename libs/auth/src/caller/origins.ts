import { isObject, textOf, type JsonObject } from '../base/json.js';

/** Within which a subject is unique. */
export interface Origin {
  readonly issuer: string;
  readonly tenant?: string | undefined;
}

function originOf(issuer: unknown, tenant: unknown): Origin[] {
  const name = textOf(issuer);
  if (name === undefined) return [];
  // An application may have described its tenant by a number.
  const isId = typeof tenant === 'string' || typeof tenant === 'number';
  return [isId ? { issuer: name, tenant: String(tenant) } : { issuer: name }];
}

export function isSameOrigin(one: Origin, other: Origin | undefined): boolean {
  return one.issuer === other?.issuer && one.tenant === other.tenant;
}

/** Whose caller the signer of these claims says that it is. */
export function vouchedIn(claims: JsonObject): Origin | undefined {
  return originOf(claims.caller_iss, claims.caller_tenant)[0];
}

/**
 * The caller's own issuer, then each one on whose word the one before took it, up to the first.
 * Only the caller's own is verified. Whoever could have made up the rest stays in the list, so no
 * signer can pass for another. It stays once: services that call each other make it no longer.
 */
export function originsOf(caller: Origin & { readonly claims: JsonObject }): Origin[] {
  const { caller_iss, caller_tenant, caller_origins } = caller.claims;
  const own = originOf(caller.issuer, caller.tenant);
  if (caller_iss === undefined) return own;
  const earlier = Array.isArray(caller_origins) ? caller_origins.filter(isObject) : [];
  const all = [
    ...own,
    // A receiver may have read the tenant out of the issuer's name.
    ...originOf(caller_iss, caller_tenant ?? (caller_iss === caller.issuer && caller.tenant)),
    ...earlier.flatMap(({ iss, tenant }) => originOf(iss, tenant)),
  ];
  const first = all.pop();
  const signers = [...new Map(all.map((one) => [JSON.stringify(one), one])).values()];
  return !first || isSameOrigin(first, signers.at(-1)) ? signers : [...signers, first];
}

/** `caller_iss` holds only what this service has verified, as a receiver may go by it alone. */
export function claimsOfOrigins([own, ...earlier]: readonly Origin[]): JsonObject {
  return {
    caller_iss: own?.issuer,
    caller_tenant: own?.tenant,
    caller_origins:
      earlier.length > 0
        ? earlier.map(({ issuer, tenant }) => ({ iss: issuer, tenant }))
        : undefined,
  };
}

/** The claims that are part of who a caller is. */
export const ORIGIN_CLAIMS = Object.keys(claimsOfOrigins([]));

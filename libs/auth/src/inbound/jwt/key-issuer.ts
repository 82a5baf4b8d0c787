import { tenantIn, TENANT } from '../../base/tenant-template.js';

/** Entra ID's v1 and External ID names of a tenant, whose keys may be published under its v2 name. */
const OTHER_NAMES = [
  /^https?:\/\/[^/]+\/([\da-f-]{36})\/$/,
  /^https:\/\/[^/]+\.ciamlogin\.com\/([\da-f-]{36})\/v2\.0$/,
];
const V2_NAME = /^https?:\/\/[^/]+\/([^/]+)\/v2\.0$/;

/**
 * Whether a key whose `issuer` member is `named` may sign for `issuer`. Entra ID lists keys that
 * belong to one tenant among those for all ("Validate the signing key issuer" in its manual).
 */
export function signsFor(named: unknown, issuer: string): boolean {
  if (named === undefined) return true;
  if (typeof named !== 'string') return false;
  const template = named.replace(/\{tenantid\}/gi, TENANT);
  if (template === issuer || tenantIn(template, issuer) !== undefined) return true;
  const tenant = OTHER_NAMES.map((name) => name.exec(issuer)?.[1]).find(Boolean);
  return tenant !== undefined && [tenant, TENANT].includes(V2_NAME.exec(template)?.[1] ?? '');
}

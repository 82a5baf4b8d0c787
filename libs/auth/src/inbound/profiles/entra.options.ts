import type { z } from 'zod';

const HOSTS = /^https:\/\/(login\.microsoftonline\.(com|us)|sts\.windows\.net)\/([^/]*)/;
const GUID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/gi;
/** Those in which Entra ID writes ids of its own. */
const ID_CLAIMS = ['tid', 'oid', 'azp', 'appid', 'groups', 'wids'];

interface Entry {
  readonly issuer: string;
  readonly profile: string;
  readonly tenants?: unknown;
  readonly audience?: string[] | false;
  readonly clientIds?: string[];
  readonly requireClaims?: Record<string, string[]>;
}

export function isEntra({ issuer, profile }: Pick<Entry, 'issuer' | 'profile'>): boolean {
  return profile === 'entra' || HOSTS.test(issuer);
}

function lowerGuids(text: string): string {
  return text.replace(GUID, (guid) => guid.toLowerCase());
}

/** A v1 token's `aud` is spelled as its client asked for it, so the written form stays. */
function inBothCases(values: readonly string[]): string[] {
  return [...new Set([...values, ...values.map(lowerGuids)])];
}

/** Entra ID's tokens have GUIDs in lower case, and some of its tools print them in upper case. */
export function withEntraGuids<Settings extends Entry>(entry: Settings): Settings {
  if (!isEntra(entry)) return entry;
  const { tenants, audience, clientIds, requireClaims } = entry;
  const required = Object.entries(requireClaims ?? {}).map(
    ([claim, values]) => [claim, ID_CLAIMS.includes(claim) ? inBothCases(values) : values] as const,
  );
  return {
    ...entry,
    ...(Array.isArray(tenants) && { tenants: tenants.map(lowerGuids) }),
    ...(audience && { audience: inBothCases(audience) }),
    ...(clientIds && { clientIds: inBothCases(clientIds) }),
    ...(requireClaims && { requireClaims: Object.fromEntries(required) }),
  };
}

/** Entra ID serves its metadata under these names too, but no token has them in its `iss`. */
function isAlias(tenant: unknown): boolean {
  return typeof tenant === 'string' && /^(common|organizations|consumers)$|\./i.test(tenant);
}

/** Whether this is meant for an Entra ID tenant's issuer, and no token can have it. */
export function isMisspeltEntra(issuer: string): boolean {
  const [, , , tenant] = HOSTS.exec(issuer) ?? [];
  return tenant !== undefined && (isAlias(tenant) || lowerGuids(issuer) !== issuer);
}

export function checkEntra(entry: Entry, context: z.RefinementCtx): void {
  if (context.issues.length > 0 || !isEntra(entry)) return;
  const { issuer, tenants } = entry;
  const refuse = (key: string, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  // Clients and revocations name the issuer too, so it is not put right here.
  if (lowerGuids(issuer) !== issuer)
    refuse('issuer', "must have the tenant's GUID in lower case, as Entra ID's tokens do");
  const [, , , tenant] = HOSTS.exec(issuer) ?? [];
  if (isAlias(tenant))
    refuse('issuer', "must have the tenant's GUID, or {tenantid} with a list of tenants");
  if (tenant !== undefined && Array.isArray(tenants) && tenants.some(isAlias))
    refuse('tenants', "must be GUIDs: Entra ID's tokens name a tenant in no other way");
}

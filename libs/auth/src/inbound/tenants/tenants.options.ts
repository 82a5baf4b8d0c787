import { z } from 'zod';
import { callback, filledList, text } from '../../base/options/values.js';
import { isTemplate, isTenantId, templateProblems, TENANT } from '../../base/tenant-template.js';

/** Says whether a tenant's tokens count. The id is from a token that has not been verified yet. */
export type AdmitTenant = (tenant: string) => boolean | Promise<boolean>;

const tenantId = text.refine(
  isTenantId,
  "must be a tenant's id: up to 128 letters, digits, _, - and inner dots",
);

export const tenantsOption = z.union([filledList(tenantId), callback<AdmitTenant>()]);

interface Entry {
  readonly issuer: string;
  readonly tenants?: unknown;
  readonly discoveryUrl?: string;
  readonly jwksUrl?: string;
  readonly publicKey?: unknown;
  readonly secret?: unknown;
  readonly introspection?: unknown;
  readonly requireIss: boolean;
}

export function checkTenants(entry: Entry, context: z.RefinementCtx): void {
  if (context.issues.length > 0) return;
  const { issuer, tenants, discoveryUrl, jwksUrl } = entry;
  const refuse = (key: string, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  for (const problem of templateProblems({ issuer, discoveryUrl, jwksUrl })) refuse(...problem);
  if (!isTemplate(issuer)) {
    if (tenants) refuse('tenants', `needs ${TENANT} in issuer`);
    else if (/\{tenant[\w-]*\}/i.test(issuer))
      refuse('issuer', `must name one tenant, or have ${TENANT} with a list of tenants`);
    return;
  }
  if (!tenants)
    refuse('tenants', `is required, as issuer has ${TENANT}: list the tenants that are admitted`);
  for (const key of ['publicKey', 'secret'] as const)
    if (entry[key]) refuse(key, "does not go with tenants: one tenant's key would count for all");
  if (entry.introspection)
    refuse('introspection', 'does not go with tenants: an opaque token does not say whose it is');
  if (!entry.requireIss)
    refuse('requireIss', 'cannot be false with tenants: only iss says whose a token is');
}

import type { JsonObject } from '../../base/json.js';
import { quote } from '../../base/reason.js';
import { isTemplate, tenantIn } from '../../base/tenant-template.js';
import { isSameOrigin, vouchedIn, type Origin } from '../../caller/origins.js';
import { invalid } from './check-claims.js';
import type { IssuerSettings } from './issuer.options.js';

/** The issuer and tenant that the caller of these genuine claims gets. */
export function originIn(claims: JsonObject, settings: IssuerSettings): Origin {
  const signer = { issuer: settings.issuer, tenant: settings.tenant?.id };
  const { speaksFor, isOwn } = settings;
  const vouched = isOwn || speaksFor ? vouchedIn(claims) : undefined;
  if (!vouched || isSameOrigin(signer, vouched)) return signer;
  if (isOwn) return vouched;

  const { issuer, tenant } = vouched;
  const entries = speaksFor ?? [];
  // One tenant's signer never speaks for another tenant.
  const named = entries
    .filter(isTemplate)
    .flatMap((entry) => tenantIn(entry, issuer) ?? [])
    .filter((id) => id === (signer.tenant ?? id));
  // A sender that lists a tenant's issuer in full names no tenant, and it is the same caller.
  const id = named.find((one) => one === (tenant ?? one));
  if (id !== undefined) return { issuer, tenant: id };
  const isListed = !isTemplate(issuer) && entries.includes(issuer);
  if (isListed && tenant === (signer.tenant ?? tenant)) return vouched;
  throw invalid(
    isListed || named.length > 0
      ? `the caller's tenant is ${quote(tenant)}, and its issuer is ${quote(issuer)}`
      : `the caller's issuer is ${quote(issuer)}, which is not in the signer's speaksFor`,
  );
}

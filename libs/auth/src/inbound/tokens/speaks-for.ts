import type { JsonObject } from '../../base/json.js';
import { quote } from '../../base/reason.js';
import { fillIn, isTemplate, tenantIn } from '../../base/tenant-template.js';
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
  // The id that an entry stands for here. One tenant's signer never speaks for another tenant.
  const ids = (speaksFor ?? []).flatMap((entry) => {
    if (!isTemplate(entry)) return entry === issuer ? [signer.tenant] : [];
    const id = signer.tenant ?? tenantIn(entry, issuer);
    return id !== undefined && fillIn(entry, id) === issuer ? [id] : [];
  });
  if (ids.length === 0)
    throw invalid(
      `the caller's issuer is ${quote(issuer)}, which is not in the signer's speaksFor`,
    );
  if (tenant !== undefined && !ids.some((id) => id === undefined || id === tenant))
    throw invalid(`the caller's tenant is ${quote(tenant)}, and its issuer is ${quote(issuer)}`);
  return vouched;
}

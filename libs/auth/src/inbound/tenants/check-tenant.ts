import type { JsonObject } from '../../base/json.js';
import { quote } from '../../base/reason.js';
import { isEntra } from '../profiles/entra.options.js';
import { invalid } from '../tokens/check-claims.js';
import type { IssuerSettings } from '../tokens/issuer.options.js';

/** Entra ID signs for all its tenants with the same keys, and applications go by `tid`. */
export function checkTenant(
  { tid }: JsonObject,
  { tenant, profile, issuer }: IssuerSettings,
): void {
  if (tenant && tid !== tenant.id && isEntra({ profile, issuer }))
    throw invalid(`the tid is ${quote(tid)}, expected its issuer's ${quote(tenant.id)}`);
}

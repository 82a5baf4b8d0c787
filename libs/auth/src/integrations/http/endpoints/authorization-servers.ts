import { fillIn, isTenantId } from '../../../base/tenant-template.js';
import type { IssuerSettings } from '../../../inbound/tokens/issuer.options.js';

/**
 * A list of tenants is a list of customers, so only the one that the resource's URL names is told,
 * or the only one. `?tenant=` is taken unchecked, and so tells nobody who is admitted.
 */
function tenantOf({ tenants }: IssuerSettings, resource: URL): string | undefined {
  const asked = resource.searchParams.get('tenant');
  if (asked !== null) return isTenantId(asked) ? asked : undefined;
  if (!Array.isArray(tenants)) return undefined;
  const [label] = resource.hostname.split('.');
  return tenants.length === 1 ? tenants[0] : tenants.find((id) => id.toLowerCase() === label);
}

/** Where a client can get a token for a resource. An agent takes the first. */
export function authorizationServers(issuers: readonly IssuerSettings[], resource: URL): string[] {
  const servers = issuers.filter(
    ({ issuer, secret, publicKey, singleUse }) =>
      /^https?:/.test(issuer) && !(secret ?? publicKey) && !singleUse,
  );
  const ofTenant = servers.flatMap((one) => {
    const tenant = one.tenants && tenantOf(one, resource);
    return tenant ? fillIn(one.issuer, tenant) : [];
  });
  const others = servers.filter(({ tenants }) => !tenants).map(({ issuer }) => issuer);
  const isAsked = resource.searchParams.has('tenant');
  return isAsked ? [...ofTenant, ...others] : [...others, ...ofTenant];
}

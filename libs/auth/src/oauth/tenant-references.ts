import { isObject, valueAt } from '../base/json.js';
import type { Problem } from '../base/options/problems.js';
import { itemsOf, nameIn } from '../base/options/references.js';
import { isTemplate, TENANT } from '../base/tenant-template.js';

// These read an unparsed `auth` block.

function clientsIn(auth: unknown): [name: string, client: unknown][] {
  const clients = valueAt(auth, 'clients');
  return isObject(clients) ? Object.entries(clients) : [];
}

function servesTenants(client: unknown): boolean {
  return isTemplate(valueAt(client, 'issuer')) || isTemplate(valueAt(client, 'tokenUrl'));
}

/** For a use of a client that has no caller to take a tenant from. With no name, of the only one. */
export function oneTenantProblems(
  path: readonly PropertyKey[],
  name: unknown,
  auth: unknown,
): Problem[] {
  const named = clientsIn(auth).filter(([own]) => own === (nameIn(name) ?? own));
  const message = `must be a client of one issuer: one with ${TENANT} is only for exchange, on-behalf-of and jwt-bearer`;
  return named.length === 1 && servesTenants(named[0]?.[1]) ? [{ path, message }] : [];
}

/** A client for many tenants has to know whose they are: two providers may each have an "acme". */
export function tenantClientProblems(auth: unknown): Problem[] {
  const entries = itemsOf(valueAt(auth, 'issuers')).map(([, entry]) => entry);
  const spokenFor = entries
    .flatMap((entry) => itemsOf(valueAt(entry, 'speaksFor')).map(([, name]) => name))
    .filter((name) => !entries.some((entry) => valueAt(entry, 'issuer') === name));
  const templates = [...entries, ...[...new Set(spokenFor)].map((issuer) => ({ issuer }))].filter(
    (entry) => isTemplate(valueAt(entry, 'issuer')),
  );
  const isOneProvider =
    templates.length === 1 || templates.every((entry) => valueAt(entry, 'profile') === 'entra');
  return clientsIn(auth).flatMap(([name, client]) => {
    if (!servesTenants(client)) return [];
    const path = ['clients', name];
    if (templates.length === 0)
      return [{ path, message: `has ${TENANT}, and no entry of auth.issuers has tenants` }];
    const message = 'must be that of one entry of auth.issuers, as several have tenants';
    return isOneProvider ||
      templates.some((entry) => valueAt(entry, 'issuer') === valueAt(client, 'issuer'))
      ? []
      : [{ path: [...path, 'issuer'], message }];
  });
}

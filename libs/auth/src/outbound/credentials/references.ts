import { isObject, textOf, valueAt, type JsonObject } from '../../base/json.js';
import type { Problem } from '../../base/options/problems.js';
import { itemsOf, namesIn, unknownName } from '../../base/options/references.js';
import { oneTenantProblems } from '../../oauth/tenant-references.js';
import { shortened } from './registry.js';

const NEED_A_CLIENT = ['service', 'auto', 'exchange', 'on-behalf-of', 'jwt-bearer', 'password'];
const FOLLOW_THE_TENANT = ['exchange', 'on-behalf-of', 'jwt-bearer'];

/** The headers that an unparsed credential sets, as far as its options tell. */
function headersOf({
  type,
  header = 'authorization',
  headers,
  token,
  cookies,
}: JsonObject): string[] {
  if (type === 'none' || type === 'custom') return [];
  if (type === 'login' && !token) return cookies ? ['cookie'] : [];
  return (type === 'claims' ? namesIn(headers) : [String(header)]).map((name) =>
    name.toLowerCase(),
  );
}

/** For a key that names a client, and may be left out if there is only one. */
export function clientProblems(
  path: readonly PropertyKey[],
  client: unknown,
  auth: unknown,
): Problem[] {
  const clients = namesIn(valueAt(auth, 'clients'));
  return client === undefined && clients.length !== 1
    ? [{ path, message: 'is required unless auth.clients has exactly one' }]
    : unknownName(path, 'client', client, clients);
}

/** With only a token endpoint, nothing says whose users `jwt-bearer` may name. */
function grantProblems(
  path: readonly PropertyKey[],
  { speaksFor }: JsonObject,
  name: unknown,
  auth: unknown,
): Problem[] {
  const clients = valueAt(auth, 'clients');
  const chosen = textOf(name) ?? namesIn(clients)[0] ?? '';
  const client = isObject(clients) ? clients[chosen] : undefined;
  return isObject(client) && client.issuer === undefined && speaksFor === undefined
    ? [{ path: [...path, 'speaksFor'], message: 'is required if the client has no issuer' }]
    : [];
}

/**
 * What an unparsed credential asks of the rest of the unparsed `auth` block and does not find.
 * @param target its target, from whose credential a choice of only a type takes its client
 */
export function credentialProblems(credential: unknown, auth: unknown, target: unknown): Problem[] {
  const usual = valueAt(target, 'credential');
  const ofTarget = credential === usual ? [] : itemsOf(usual).map(([, item]) => item);
  const taken = new Set(namesIn(valueAt(target, 'headers')).map((name) => name.toLowerCase()));
  return itemsOf(credential).flatMap(([path, item]) => {
    const options: JsonObject = isObject(item) ? item : { type: item };
    const { type, client, use } = options;
    const sources = typeof shortened(item) === 'string' ? ofTarget : [];
    const same = sources.find((one): one is JsonObject => valueAt(one, 'type') === type);
    const inherited = (same ? [same] : sources).map((one) => valueAt(one, 'client')).find(Boolean);
    const needsClient =
      client !== undefined || (NEED_A_CLIENT.includes(type as string) && !inherited);
    const problems = [
      ...(needsClient ? clientProblems([...path, 'client'], client, auth) : []),
      ...unknownName(
        [...path, 'use'],
        'credential type',
        use,
        namesIn(valueAt(auth, 'credentialTypes')),
      ),
    ];
    const usesClient = client !== undefined || NEED_A_CLIENT.includes(type as string);
    if (usesClient && !FOLLOW_THE_TENANT.includes(type as string))
      problems.push(...oneTenantProblems([...path, 'client'], client ?? inherited, auth));
    if (type === 'jwt-bearer')
      problems.push(...grantProblems(path, same ?? options, client ?? inherited, auth));
    if ((type === 'assertion' || type === 'jwt-bearer') && !valueAt(auth, 'signing'))
      problems.push({ path, message: 'needs auth.signing' });
    const headers = headersOf(same ?? options);
    if (headers.some((name) => taken.has(name))) {
      problems.push({
        path,
        message:
          "sets the same header as another in the list or as the target's headers; give one a header of its own",
      });
    }
    for (const name of headers) taken.add(name);
    return problems;
  });
}

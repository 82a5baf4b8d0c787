import type { ExecutionContext } from '@nestjs/common';
import { z } from 'zod';
import { isInDomain } from './base/http/paths.js';
import { isObject, valueAt } from './base/json.js';
import { parseOptions, under, type Problem } from './base/options/problems.js';
import { itemsOf, nameIn, namesIn } from './base/options/references.js';
import { baseUrl, callback, duration, flag, section, size } from './base/options/values.js';
import type { CallerFrom, GuardedRequest } from './inbound/authenticators/authenticator.js';
import { authenticatorShape } from './inbound/authenticators/registry.js';
import { issuersOptions } from './inbound/tokens/issuer.options.js';
import { clientOptions } from './oauth/client.options.js';
import { httpOptions } from './oauth/issuer-http.js';
import { oneTenantProblems, tenantClientProblems } from './oauth/tenant-references.js';
import type { CredentialType } from './outbound/credentials/context.js';
import { clientProblems, credentialProblems } from './outbound/credentials/references.js';
import { channelProblems, targetOptions } from './outbound/target.options.js';
import { cookieDomain, sessionOptions } from './session/session.options.js';
import { signingOptions } from './signing/signer.js';
import { storeOptions } from './store/store.options.js';

function isPlainAddress(url: string): boolean {
  try {
    return !/[*;%]|\/\/|\/:/.test(decodeURI(url).replace('://', ''));
  } catch {
    return false;
  }
}

const publicUrl = baseUrl.refine(
  isPlainAddress,
  'must be one plain address, with no wildcard or parameter',
);

export const authOptions = section({
  issuers: issuersOptions.default([]),
  clients: z.record(z.string(), clientOptions).default({}),
  targets: z.record(z.string(), targetOptions).default({}),
  http: httpOptions.prefault({}),
  cache: section({ callers: size.prefault('32MiB'), tokens: size.prefault('32MiB') }).prefault({}),
  guard: z.enum(['all', 'marked']).default('all'),
  isPublic: callback<(context: ExecutionContext) => unknown>().optional(),
  ...authenticatorShape,
  signing: signingOptions.optional(),
  session: sessionOptions.optional(),
  store: storeOptions.optional(),
  revocation: section({ keepFor: duration.prefault('24h') }).prefault({}),
  publicUrl: publicUrl.optional(),
  endWithToken: flag.default(false),
  logout: flag.default(false),
  resourceMetadata: flag.default(false),
  credentialTypes: z.record(z.string(), callback<CredentialType>()).default({}),
});

/** What `AuthModule.forRoot` takes: the `auth` block of a config file. `Request` is what `callerFrom` gets. */
export type AuthOptions<Request = GuardedRequest> = Omit<
  z.input<typeof authOptions>,
  'callerFrom'
> & {
  callerFrom?: CallerFrom<Request> | undefined;
};
export type AuthSettings = z.output<typeof authOptions>;

/** The authenticators that an unparsed `auth` block turns on. */
export function authenticatorNames(auth: unknown): string[] {
  const optional = ['basic', 'session', 'cookie', 'certificate'].filter((name) =>
    valueAt(auth, name),
  );
  return ['bearer', 'dpop', ...optional, ...namesIn(valueAt(auth, 'authenticators'))];
}

/** A login's tokens are judged like any others, so its client's issuer has to be a trusted one. */
function sessionProblems(auth: unknown, issuers: readonly unknown[]): Problem[] {
  if (!valueAt(auth, 'session')) return [];
  const [path, name, clients] = [
    ['session', 'client'],
    valueAt(auth, 'session.client'),
    valueAt(auth, 'clients'),
  ];
  const problems = [...clientProblems(path, name, auth), ...oneTenantProblems(path, name, auth)];
  if (problems.length > 0 || !isObject(clients)) return problems;
  const client = clients[nameIn(name) ?? namesIn(clients)[0] ?? ''];
  return issuers.includes(valueAt(client, 'issuer'))
    ? []
    : [{ path, message: 'must be a client whose issuer is in auth.issuers' }];
}

/** A browser drops a cookie for a domain that the login's own host is not in. */
function cookieDomainProblems(auth: unknown): Problem[] {
  const domain = cookieDomain.safeParse(valueAt(auth, 'session.cookieDomain')).data;
  const host = URL.parse(String(valueAt(auth, 'publicUrl')))?.hostname ?? '';
  return domain === undefined || isInDomain(host, domain)
    ? []
    : [{ path: ['session', 'cookieDomain'], message: 'needs an auth.publicUrl in that domain' }];
}

/** Names in an unparsed `auth` block that lead nowhere, or to two places. */
export function authProblems(auth: unknown): Problem[] {
  const issuers = itemsOf(valueAt(auth, 'issuers'));
  const names = issuers.map(([, issuer]) => valueAt(issuer, 'issuer'));
  const targets = valueAt(auth, 'targets');
  const introspecting = issuers.filter(([, issuer]) => valueAt(issuer, 'introspection'));
  return [
    ...sessionProblems(auth, names),
    ...cookieDomainProblems(auth),
    ...tenantClientProblems(auth),
    ...introspecting.flatMap(([path, issuer]) =>
      oneTenantProblems(
        ['issuers', ...path, 'introspection', 'client'],
        valueAt(issuer, 'introspection.client'),
        auth,
      ),
    ),
    ...introspecting.flatMap(([path, issuer], index) => {
      const at = ['issuers', ...path, 'introspection'];
      return index === 0
        ? clientProblems([...at, 'client'], valueAt(issuer, 'introspection.client'), auth)
        : [
            {
              path: at,
              message: 'only one issuer can have it: an opaque token does not say whose it is',
            },
          ];
    }),
    ...issuers
      .filter((_, index) => names[index] !== undefined && names.indexOf(names[index]) < index)
      .map(([path]) => ({
        path: ['issuers', ...path, 'issuer'],
        message: 'is listed twice; give one entry a list of audiences',
      })),
    ...Object.entries(isObject(targets) ? targets : {}).flatMap(([name, target]) =>
      under(['targets', name], channelProblems(target)),
    ),
    ...Object.entries(isObject(targets) ? targets : {}).flatMap(([name, target]) =>
      under(
        ['targets', name, 'credential'],
        credentialProblems(valueAt(target, 'credential'), auth, target),
      ),
    ),
  ];
}

export function parseAuthOptions(options: AuthOptions<never>): AuthSettings {
  const settings = parseOptions('The auth config', authOptions, options, authProblems(options));
  // A proxy may rewrite `Host`, and the service's own origin is trusted all the same.
  if (settings.publicUrl)
    settings.trustedOrigins = [...settings.trustedOrigins, new URL(settings.publicUrl).origin];
  return settings;
}

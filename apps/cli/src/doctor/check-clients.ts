import {
  GrantRefused,
  isUnknownClient,
  newDpopKey,
  parametersOf,
  type CredentialSettings,
  type OAuthClient,
} from '@baton/auth/private/doctor';
import type { AuthRuntime } from '@baton/auth/private/server';
import type { Outcome } from './finding.js';

/** The types whose scope and audience go to a token endpoint. Those that use this grant come first. */
const ASKING = ['service', 'auto', 'exchange', 'on-behalf-of', 'jwt-bearer', 'password'] as const;

function atFirstTenant(client: OAuthClient, { issuers, settings }: AuthRuntime): OAuthClient {
  if (!client.servesTenants) return client;
  const [served] = issuers.tenantClients.servedBy(client);
  const { tenants } = settings.issuers.find((entry) => entry === served) ?? {};
  const [first] = Array.isArray(tenants) ? tenants : [];
  return first === undefined ? client : issuers.tenantClients.forTenant(client, first);
}

/**
 * Asks for what one of the client's credentials would, as it may be allowed nothing else. A client
 * that is only for logins or exchanges is refused this grant, but not as a stranger.
 */
export async function requestAs(
  client: OAuthClient,
  credentials: readonly CredentialSettings[],
  runtime: AuthRuntime,
): Promise<Outcome> {
  const [settings] = ASKING.flatMap((type) =>
    credentials.flatMap((one) =>
      one.type === type && runtime.issuers.client(one.client) === client ? [one] : [],
    ),
  );
  try {
    await atFirstTenant(client, runtime).request(
      'client_credentials',
      parametersOf(settings ?? {}),
      settings?.dpop ? newDpopKey() : undefined,
    );
    return 'got a token';
  } catch (error) {
    if (!(error instanceof GrantRefused) || !error.error || isUnknownClient(error)) throw error;
    // RFC 6749 §5.2. An issuer may give any other answer before it looks at the client.
    return /^(unauthorized_client|invalid_scope|invalid_target|access_denied)$/.test(error.error)
      ? `is known to the issuer, which gives it no plain client_credentials token (${error.error})`
      : {
          untried: `not tried: the issuer takes no plain client_credentials request (${error.error})`,
        };
  }
}

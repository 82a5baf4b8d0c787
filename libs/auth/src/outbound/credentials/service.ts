import { z } from 'zod';
import { section } from '../../base/options/values.js';
import type { Credential } from '../credential.js';
import { tokenShape, type TokenSettings } from '../token-credentials.js';
import { oauthGrant, type CredentialContext } from './context.js';

export const serviceOptions = section({ type: z.literal('service'), ...tokenShape });

/** Sends this service's own token (RFC 6749 §4.4). */
export function service(settings: TokenSettings, context: CredentialContext): Credential {
  const grant = oauthGrant('service', settings, context);
  return context.tokens.own(grant, () => grant.request('client_credentials'));
}

/** Lets a credential that acts for callers send this service's own token inside `runAsService`. */
export function orService(
  forCaller: Credential,
  settings: Partial<TokenSettings>,
  context: CredentialContext,
): Credential {
  const {
    client,
    scope,
    audience,
    resource,
    params,
    header = 'authorization',
    scheme,
    dpop = false,
  } = settings;
  const own = service({ client, scope, audience, resource, params, header, scheme, dpop }, context);
  return {
    headerNames: [...forCaller.headerNames, ...own.headerNames],
    forCaller: true,
    seal: forCaller.seal,
    headersFor: (call, isRepeat) =>
      (call.origin === 'service' ? own : forCaller).headersFor(call, isRepeat),
  };
}

/** As `orService`, for a credential that needs no client of its own: only if it names one. */
export function orServiceOfClient(
  forCaller: Credential,
  settings: Partial<TokenSettings>,
  context: CredentialContext,
): Credential {
  return settings.client ? orService(forCaller, settings, context) : forCaller;
}

import { z } from 'zod';
import { section } from '../../base/options/values.js';
import type { Credential } from '../credential.js';
import { tokenShape, type TokenSettings } from '../token-credentials.js';
import { JWT_BEARER, oauthGrant, type CredentialContext } from './context.js';

export const onBehalfOfOptions = section({ type: z.literal('on-behalf-of'), ...tokenShape });

/** Entra ID's way of trading the caller's token for one meant for the target. */
export function onBehalfOf(settings: TokenSettings, context: CredentialContext): Credential {
  const grant = oauthGrant('on-behalf-of', settings, context);
  return context.tokens.delegated(grant, (subject, caller) =>
    grant.request(
      JWT_BEARER,
      { requested_token_use: 'on_behalf_of', assertion: subject.reveal() },
      caller,
    ),
  );
}

import { z } from 'zod';
import { section } from '../../base/options/values.js';
import type { Credential } from '../credential.js';
import { tokenShape, type TokenSettings } from '../token-credentials.js';
import type { CredentialContext } from './context.js';
import { relay } from './relay.js';
import { service } from './service.js';

export const autoOptions = section({ type: z.literal('auto'), ...tokenShape });

/** Relays inside a request, an anonymous one too; only outside any does it act as this service. */
export function auto(settings: TokenSettings, context: CredentialContext): Credential {
  const [inRequest, outside] = [relay(settings), service(settings, context)];
  return {
    ...inRequest,
    headersFor: (call, isRepeat) =>
      (call.origin === 'request' ? inRequest : outside).headersFor(call, isRepeat),
  };
}

import { credentialOf } from '../../../caller/caller.js';
import { AuthError } from '../../../errors/auth.error.js';
import type { Gate } from '../../../inbound/gate.js';
import type { Revocations } from '../../../revocation/revocations.js';
import { callOf } from '../server/http-call.js';
import type { Endpoint } from './endpoints.js';

/** Revokes the access token that the request comes with. */
export function revokeOwnToken(gate: Gate, revocations: Revocations): Endpoint {
  return async (request, response) => {
    const caller = await gate.admit(callOf(request), [{}]);
    if (!caller || credentialOf(caller)?.scheme !== 'Bearer')
      throw new AuthError('invalid_request', 'only an access token can be revoked');
    await revocations.revokeToken(caller);
    response.status(204);
    response.send();
  };
}

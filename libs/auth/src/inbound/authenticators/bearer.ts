import { isSeal } from '../../signing/seal.js';
import type { CheckSeal } from '../tokens/check-seal.js';
import { credentialIn, type CheckToken, type FindCaller } from './authenticator.js';

/** An access token (RFC 6750 §2.1) or, with a message or a job, a seal. */
export function bearer(check: CheckToken, checkSeal: CheckSeal): FindCaller {
  return (call) => {
    const token = credentialIn(call, 'bearer');
    if (token === undefined) return undefined;
    const content = call.content && isSeal(token) ? call.content() : undefined;
    return content ? checkSeal(token, content) : check(token, call.request);
  };
}

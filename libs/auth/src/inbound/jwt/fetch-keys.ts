import { createPublicKey } from 'node:crypto';
import { JwksClient } from 'jwks-rsa';
import { isObject, type JsonObject } from '../../base/json.js';
import { unavailable, type IssuerHttp } from '../../oauth/issuer-http.js';
import { algorithmsOf, isEdDsa } from '../../signing/keys.js';
import { signsFor } from './key-issuer.js';
import type { Keys } from './keys.js';

/** RFC 7517 §4.3. */
function mayVerify({ key_ops: operations = ['verify'] }: JsonObject): boolean {
  return Array.isArray(operations) && operations.includes('verify');
}

/**
 * Fetches a key set (RFC 7517 §5). Keys for encryption, of unknown types or for another issuer are
 * passed over.
 */
export async function fetchKeys(url: string, http: IssuerHttp, issuer: string): Promise<Keys> {
  const { keys } = await http.getJson(url);
  if (!Array.isArray(keys)) throw unavailable(url, 'did not answer with a key set');
  const meant = keys
    .filter(isObject)
    .filter((key) => mayVerify(key) && signsFor(key.issuer, issuer))
    // WebCrypto refuses a public key that also lists `sign`.
    .map((key) => ({ ...key, key_ops: undefined }));
  // Its cache works per `kid` and its limiter lets unknown ones starve the good, so both stay off.
  const client = new JwksClient({
    jwksUri: url,
    cache: false,
    rateLimit: false,
    fetcher: () => Promise.resolve({ keys: meant }),
  });
  // It throws when no signing key is left, which is an answer: every key was withdrawn.
  const signingKeys = await client.getSigningKeys().catch(() => []);
  return signingKeys.map((signingKey) => {
    const { kid, alg } = signingKey as { kid?: string; alg?: string };
    const key = createPublicKey(signingKey.getPublicKey());
    const isMeant = (fit: string): boolean => !alg || fit === alg || (isEdDsa(fit) && isEdDsa(alg));
    return { kid, key, algorithms: algorithmsOf(key).filter(isMeant) };
  });
}

import {
  createPrivateKey,
  createPublicKey,
  // eslint-disable-next-line no-restricted-syntax -- it gives text here
  generateKeyPairSync,
  type KeyPairKeyObjectResult,
} from 'node:crypto';

const publicKeyEncoding = { type: 'spki', format: 'pem' } as const;
const privateKeyEncoding = { type: 'pkcs8', format: 'pem' } as const;

/**
 * RSA has 2,048 bits, and EC is P-256. The keys are read back from text: on Node 20 a generated
 * `KeyObject` shares a lock with its job, and a collection during its export hangs the process.
 */
export function newKeyPair(type: 'rsa' | 'ec'): KeyPairKeyObjectResult {
  const { publicKey, privateKey } =
    type === 'rsa'
      ? generateKeyPairSync('rsa', { modulusLength: 2048, publicKeyEncoding, privateKeyEncoding })
      : generateKeyPairSync('ec', { namedCurve: 'P-256', publicKeyEncoding, privateKeyEncoding });
  return { publicKey: createPublicKey(publicKey), privateKey: createPrivateKey(privateKey) };
}

// eslint-disable-next-line no-restricted-syntax -- it gives text here
import { createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto';

export function pemPair(type = 'ec', options?) {
  return generateKeyPairSync(type, {
    ...(options ?? (type === 'ec' ? { namedCurve: 'P-256' } : { modulusLength: 2048 })),
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
}

/** Of any kind, and read back from text for the reason that `newKeyPair` gives. */
export function keyPair(type, options?) {
  const { publicKey, privateKey } = pemPair(type, options);
  return { publicKey: createPublicKey(publicKey), privateKey: createPrivateKey(privateKey) };
}

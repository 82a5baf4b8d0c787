import { createPrivateKey, createPublicKey, createSecretKey, type KeyObject } from 'node:crypto';
import { z } from 'zod';
import { isPlaceholder, UNFILLED } from '../base/options/values.js';

const RSA = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'] as const;
const HMAC = ['HS256', 'HS384', 'HS512'] as const;
/** Two names for one signature: that of RFC 8037, which more parties know, and that of RFC 9864. */
const EDDSA = ['EdDSA', 'Ed25519'] as const;
export const PUBLIC_KEY_ALGORITHMS = [...RSA, 'ES256', 'ES384', 'ES512', ...EDDSA] as const;
export const ALGORITHMS = [...PUBLIC_KEY_ALGORITHMS, ...HMAC] as const;

export type Algorithm = (typeof ALGORITHMS)[number];

const BY_CURVE: Readonly<Record<string, readonly Algorithm[]>> = {
  prime256v1: ['ES256'],
  secp384r1: ['ES384'],
  secp521r1: ['ES512'],
};

export function isEdDsa(algorithm: unknown): boolean {
  return EDDSA.some((name) => name === algorithm);
}

/** The algorithms that a key is fit for, the usual one first (RFC 7518 §3). */
export function algorithmsOf(key: KeyObject): readonly Algorithm[] {
  if (key.type === 'secret') return HMAC;
  const { modulusLength = 0, namedCurve = '' } = key.asymmetricKeyDetails ?? {};
  if (key.asymmetricKeyType === 'rsa') return modulusLength >= 2048 ? RSA : [];
  if (key.asymmetricKeyType === 'ed25519') return EDDSA;
  return BY_CURVE[namedCurve] ?? [];
}

function keyOption(kind: string, parse: (pem: string) => KeyObject): z.ZodType<KeyObject, string> {
  return z.string().transform((pem, context) => {
    try {
      // An environment variable often holds a key on one line.
      const key = parse(pem.replaceAll('\\n', '\n'));
      if (algorithmsOf(key).length > 0) return key;
    } catch {
      // One message serves every way of not being such a key.
    }
    context.addIssue(
      `must be a ${kind} key in PEM, RSA of 2048 bits or more, EC or Ed25519; to read a file, write \${file:path}`,
    );
    return z.NEVER;
  });
}

export const publicKeyOption = keyOption('public', (pem) =>
  createPublicKey(pem.includes('PRIVATE') ? '' : pem),
);
export const privateKeyOption = keyOption('private', createPrivateKey);

export const sharedSecretOption = z
  .string()
  .refine((value) => !isPlaceholder(value), { error: UNFILLED, abort: true })
  .min(32, 'must have 32 characters or more')
  .refine((value) => !value.includes('-----BEGIN'), 'is a key in PEM, not a shared secret')
  .transform((value) => createSecretKey(Buffer.from(value)));

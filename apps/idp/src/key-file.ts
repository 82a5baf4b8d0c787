import { randomBytes, randomUUID } from 'node:crypto';
import { newKeyPair, readOrCreate } from '@baton/auth/private/base';
import { StartError } from '@baton/service';
import { z } from 'zod';

const keyFile = z.object({
  version: z.literal(1),
  /** Private JWKs. The first signs. */
  keys: z.array(z.looseObject({ kty: z.string(), kid: z.string(), d: z.string() })).min(1),
  cookieKeys: z.array(z.string()).min(1),
});

export type IdpKeys = z.output<typeof keyFile>;

function newKeys(): string {
  const { privateKey } = newKeyPair('rsa');
  const key = {
    ...privateKey.export({ format: 'jwk' }),
    kid: randomUUID(),
    use: 'sig',
    alg: 'RS256',
  };
  return JSON.stringify({
    version: 1,
    keys: [key],
    cookieKeys: [randomBytes(32).toString('base64url')],
  });
}

/** Made at first start. A file that cannot be read is left as it is. */
export function loadKeys(file: string): IdpKeys {
  try {
    return keyFile.parse(JSON.parse(readOrCreate(file, newKeys)));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new StartError(
      code
        ? `${file} cannot be read or made (${code}).`
        : `${file} is not a key file of version 1. Move it away to get new keys.`,
    );
  }
}

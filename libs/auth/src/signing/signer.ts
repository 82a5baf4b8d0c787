import { createPublicKey, randomUUID, type KeyObject } from 'node:crypto';
import type { z } from 'zod';
import { newKeyPair } from '../base/new-key-pair.js';
import type { JsonObject } from '../base/json.js';
import type { MaybePromise } from '../base/maybe-promise.js';
import { ConfigError, parseOptions } from '../base/options/problems.js';
import { filledList, section, text } from '../base/options/values.js';
import { readOrCreate } from '../base/read-or-create.js';
import { reasonOf } from '../base/reason.js';
import { sha256 } from '../base/secret.js';
import { JwsWriter } from './jws.js';
import { algorithmsOf, privateKeyOption, sharedSecretOption } from './keys.js';
import type { SealClaim } from './seal.js';

export const signingOptions = section({
  issuer: text,
  actor: text.optional(),
  keys: filledList(privateKeyOption).optional(),
  keyFile: text.optional(),
  secret: sharedSecretOption.optional(),
}).refine(
  ({ keys, keyFile, secret }) => [keys, keyFile, secret].filter(Boolean).length === 1,
  'takes exactly one of keys, keyFile and secret',
);

function keyIn(file: string): KeyObject {
  const create = (): string =>
    String(newKeyPair('ec').privateKey.export({ type: 'pkcs8', format: 'pem' }));
  let pem: string;
  try {
    pem = readOrCreate(file, create);
  } catch (error) {
    const message = `cannot be read or made: ${reasonOf(error)}`;
    throw new ConfigError('The auth config', [{ path: ['signing', 'keyFile'], message }]);
  }
  return parseOptions(file, privateKeyOption, pem);
}

/** The same on every replica, as it comes from the key alone. */
function idOf(key: KeyObject): string | undefined {
  return key.type === 'secret'
    ? undefined
    : sha256(createPublicKey(key).export({ type: 'spki', format: 'der' }));
}

/** The members of a JSON object, without its braces. */
type PreparedClaims = string & { readonly prepared: true };

/** This service as an issuer. The first key signs; all are published, which is how they rotate. */
export class Signer {
  readonly issuer: string;
  /** How this service names itself in `act`. */
  readonly actor: string;
  /** Nothing with a shared secret. */
  readonly keySet: JsonObject | undefined;
  /** The secret or the public keys, by which this service checks what it signed. */
  readonly ownKeys: readonly KeyObject[];
  readonly #key: KeyObject;
  readonly #jws: JwsWriter;

  constructor(
    { issuer, actor, keys = [], keyFile, secret }: z.output<typeof signingOptions>,
    clientId: string | undefined,
  ) {
    this.issuer = issuer;
    this.actor = actor ?? clientId ?? issuer;
    this.#key = secret ?? keys[0] ?? keyIn(keyFile ?? '');
    this.#jws = new JwsWriter(this.#key, idOf(this.#key));
    this.ownKeys = secret
      ? [secret]
      : [this.#key, ...keys.slice(1)].map((key) => createPublicKey(key));
    this.keySet = secret
      ? undefined
      : {
          keys: [this.#key, ...keys.slice(1)].map((key) => ({
            ...createPublicKey(key).export({ format: 'jwk' }),
            kid: idOf(key),
            alg: algorithmsOf(key)[0],
            use: 'sig',
          })),
        };
  }

  /** Claims as `sign` takes them. Those that many tokens share need be written only once. */
  prepare(claims: JsonObject): PreparedClaims {
    const own = { iss: this.issuer, exp: undefined, iat: undefined, jti: undefined };
    return JSON.stringify({ ...claims, ...own }).slice(1, -1) as PreparedClaims;
  }

  /** @param claims must not have one already */
  withSeal(claims: PreparedClaims, seal: SealClaim): PreparedClaims {
    return `${claims},"seal":${JSON.stringify(seal)}` as PreparedClaims;
  }

  /** @param exp in seconds since the epoch */
  sign(claims: PreparedClaims, exp: number, typ = 'at+jwt'): MaybePromise<string> {
    const iat = Math.floor(Date.now() / 1000);
    return this.#jws.write(typ, `{${claims},"exp":${exp},"iat":${iat},"jti":"${randomUUID()}"}`);
  }
}

import { createPublicKey, randomUUID, type KeyObject } from 'node:crypto';
import { SignJWT } from 'jose';
import { newKeyPair } from '../base/new-key-pair.js';
import { pathOf } from '../base/http/paths.js';
import { sha256 } from '../base/secret.js';

export function newDpopKey(): KeyObject {
  return newKeyPair('ec').privateKey;
}

/** Makes the proofs for one server, with the nonce that it last asked for (RFC 9449 §4.2, §8, §9). */
export class DpopProver {
  #nonce: string | undefined;

  prove(key: KeyObject, method: string, url: string, accessToken?: string): Promise<string> {
    return new SignJWT({
      jti: randomUUID(),
      htm: method,
      htu: pathOf(url),
      ath: accessToken && sha256(accessToken),
      nonce: this.#nonce,
    })
      .setIssuedAt()
      .setProtectedHeader({
        typ: 'dpop+jwt',
        alg: 'ES256',
        jwk: createPublicKey(key).export({ format: 'jwk' }),
      })
      .sign(key);
  }

  /** Notes a nonce in any answer, and says whether there was one. */
  takeNonce({ 'dpop-nonce': nonce }: Readonly<Record<string, unknown>>): boolean {
    if (typeof nonce === 'string') this.#nonce = nonce;
    return typeof nonce === 'string';
  }
}

import { randomUUID, sign, verify, type KeyObject } from 'node:crypto';
import { newKeyPair } from '../base/new-key-pair.js';
import { peekJwt, type JsonObject } from '../base/json.js';

interface TestKey {
  readonly kid: string;
  readonly privateKey: KeyObject;
  readonly publicKey: KeyObject;
}

/** JWS puts the two numbers of an ECDSA signature side by side (RFC 7518 §3.4). */
const dsaEncoding = 'ieee-p1363';

function newKey(algorithm: string): TestKey {
  const pair = newKeyPair(algorithm === 'RS256' ? 'rsa' : 'ec');
  return { kid: randomUUID(), ...pair };
}

/** Keys that sign synchronously, so that a test needs no `await` for a token. */
export class TestKeys {
  #signing: TestKey;
  #published: TestKey[];

  constructor(private readonly algorithm: 'ES256' | 'RS256') {
    this.#signing = newKey(algorithm);
    this.#published = [this.#signing];
  }

  get keySet(): JsonObject {
    return {
      keys: this.#published.map(({ kid, publicKey }) => ({
        ...publicKey.export({ format: 'jwk' }),
        kid,
        use: 'sig',
        alg: this.algorithm,
      })),
    };
  }

  rotate(withdraw: boolean): void {
    this.#signing = newKey(this.algorithm);
    this.#published = [this.#signing, ...(withdraw ? [] : this.#published)];
  }

  sign(claims: JsonObject, header: JsonObject): string {
    const { kid, privateKey } = this.#signing;
    const signed = [{ alg: this.algorithm, typ: 'JWT', kid, ...header }, claims]
      .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
      .join('.');
    return `${signed}.${sign('sha256', Buffer.from(signed), { key: privateKey, dsaEncoding }).toString('base64url')}`;
  }

  /** The claims of a token that one of these keys signed. */
  read(token: string): JsonObject | undefined {
    const cut = token.lastIndexOf('.');
    const [signed, signature] = [
      Buffer.from(token.slice(0, cut)),
      Buffer.from(token.slice(cut + 1), 'base64url'),
    ];
    const genuine = this.#published.some(({ publicKey }) =>
      verify('sha256', signed, { key: publicKey, dsaEncoding }, signature),
    );
    return genuine ? peekJwt(token, 1) : undefined;
  }
}

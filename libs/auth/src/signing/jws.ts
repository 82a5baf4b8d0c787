import { createHmac, createSign, sign, type KeyObject } from 'node:crypto';
import { andThen, type MaybePromise } from '../base/maybe-promise.js';
import { algorithmsOf } from './keys.js';

type Sign = (input: string) => MaybePromise<Buffer>;

/** The quick algorithms sign at once: for them, a trip to another thread costs more than the work. */
function signingWith(key: KeyObject, alg: string): Sign {
  const digest = `sha${alg.slice(2)}`;
  if (key.type === 'secret') return (input) => createHmac(digest, key).update(input).digest();
  if (alg === 'EdDSA') return (input) => sign(null, Buffer.from(input), key);
  // RFC 7518 §3.4 has ECDSA's two numbers side by side, not in DER.
  const options = { key, dsaEncoding: 'ieee-p1363' } as const;
  if (alg === 'ES256') return (input) => createSign(digest).update(input, 'latin1').sign(options);
  return (input) =>
    new Promise((resolve, reject) =>
      sign(digest, Buffer.from(input), options, (error, signature) =>
        error ? reject(error) : resolve(signature),
      ),
    );
}

function encode(text: string): string {
  return Buffer.from(text).toString('base64url');
}

/** Writes compact JWSs (RFC 7515 §7.1) with one key's usual algorithm. jose cannot sign at once. */
export class JwsWriter {
  readonly #alg: string;
  readonly #sign: Sign;
  readonly #headers = new Map<string, string>();

  constructor(
    key: KeyObject,
    private readonly kid: string | undefined,
  ) {
    this.#alg = algorithmsOf(key)[0] ?? '';
    this.#sign = signingWith(key, this.#alg);
  }

  write(typ: string, payload: string): MaybePromise<string> {
    const input = `${this.#headerOf(typ)}.${encode(payload)}`;
    return andThen(this.#sign(input), (signature) => `${input}.${signature.toString('base64url')}`);
  }

  /** `typ` comes first, as earlier releases know a seal by its start. */
  #headerOf(typ: string): string {
    let header = this.#headers.get(typ);
    if (header === undefined) {
      header = encode(JSON.stringify({ typ, alg: this.#alg, kid: this.kid }));
      this.#headers.set(typ, header);
    }
    return header;
  }
}

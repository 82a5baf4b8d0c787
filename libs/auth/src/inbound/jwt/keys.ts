import type { KeyObject } from 'node:crypto';
import type { JsonObject } from '../../base/json.js';
import type { MaybePromise } from '../../base/maybe-promise.js';
import { algorithmsOf, type Algorithm } from '../../signing/keys.js';
import { possibleAlgorithms, type IssuerSettings } from '../tokens/issuer.options.js';

interface VerificationKey {
  readonly kid: string | undefined;
  readonly algorithms: readonly string[];
  readonly key: KeyObject;
}

/** One version of an issuer's keys. The same object serves until the keys change. */
export type Keys = readonly VerificationKey[];

export interface KeySource {
  /** The keys, if they may be trusted right now without asking the issuer. */
  current(): Keys | undefined;
  /** The keys to judge a token with this header by. */
  keysFor(header: JsonObject): MaybePromise<Keys>;
}

/** Keys from the config. */
export function fixedKeys(configured: readonly KeyObject[]): KeySource {
  const keys = configured.map((key) => ({ kid: undefined, key, algorithms: algorithmsOf(key) }));
  return { current: () => keys, keysFor: () => keys };
}

export function acceptedAlgorithms(settings: IssuerSettings): readonly Algorithm[] {
  return [...new Set(settings.algorithms ?? possibleAlgorithms(settings))];
}

export function canVerify({ algorithms }: VerificationKey, accepted: readonly string[]): boolean {
  return algorithms.some((algorithm) => accepted.includes(algorithm));
}

/** Why these keys can verify no token; nothing if one of them can. */
export function whyUnusable(keys: Keys, accepted: readonly string[]): string | undefined {
  if (keys.some((key) => canVerify(key, accepted))) return undefined;
  const offered = [...new Set(keys.flatMap(({ algorithms }) => algorithms))];
  const why =
    offered.length > 0
      ? `its keys are for ${offered.join(', ')}, and algorithms allows ${accepted.join(', ')}`
      : 'none is a signing key of RSA with 2048 bits or more, of EC on P-256, P-384 or P-521, or of Ed25519, that is meant for this issuer';
  return `the key set has no key that can verify a token: ${why}`;
}

/** The keys that fit a token's header. A missing `kid`, on either side, fits any. */
export function keysFitting(keys: Keys, { kid, alg }: JsonObject): Keys {
  return keys.filter(
    (key) =>
      key.algorithms.includes(alg as string) && (kid === undefined || (key.kid ?? kid) === kid),
  );
}

import { isObject, peekJwt, textOf, type JsonObject } from '../../base/json.js';
import { andThen, type MaybePromise } from '../../base/maybe-promise.js';
import { quote } from '../../base/reason.js';
import { CallerCredential, createCaller, signerOf, type Caller } from '../../caller/caller.js';
import { subjectMarks } from '../../revocation/marks.js';
import type { RevocationList } from '../../revocation/revocation-list.js';
import { SEAL_VERSION, type ReceivedContent, type SealClaim } from '../../signing/seal.js';
import { checkTimes, invalid } from './check-claims.js';
import type { TokenVerifier } from './token-verifier.js';
import type { TrustedIssuer } from './trusted-issuer.js';

/** Turns the seal that came with a message or job into its caller, or throws. */
export type CheckSeal = (token: string, content: ReceivedContent) => MaybePromise<Caller>;

function sealIn({ seal, iat }: JsonObject): SealClaim {
  if (!isObject(seal) || seal.v !== SEAL_VERSION)
    throw invalid('the seal is of a version that this release does not know');
  const { to, digest, bytes, marks, since } = seal;
  const digests = [digest, bytes].filter((one) => one !== undefined);
  if (
    !textOf(to) ||
    digests.length === 0 ||
    !digests.every(textOf) ||
    !Array.isArray(marks) ||
    !marks.every(textOf) ||
    !Number.isFinite(since)
  )
    throw invalid('the seal is malformed');
  if (iat === undefined) throw invalid('the seal has no iat');
  return seal as unknown as SealClaim;
}

function checkContent(seal: SealClaim, { destinations, digest, bytes }: ReceivedContent): void {
  if (!destinations.includes(seal.to))
    throw invalid(`the seal is for ${quote(seal.to)}, not ${quote(destinations[0])}`);
  if (digest === undefined)
    throw invalid('the payload holds what JSON cannot, such as a Map, so no seal covers it');
  // The same bytes read as the same payload, so another signer need not read them as Nest does.
  const byBytes = seal.bytes !== undefined && bytes !== undefined;
  if (!byBytes && seal.digest === undefined)
    throw invalid('the seal is for bytes, and none came; on Kafka, set parser.keepBinary');
  if (byBytes ? seal.bytes !== bytes : seal.digest !== digest)
    throw invalid('the payload is not the one that was sealed');
}

/**
 * `singleUse` does not apply, as a broker may deliver a message again.
 * @param own this service as an issuer, whose jobs it may run itself
 */
export function sealCheck(
  verifier: TokenVerifier,
  own: TrustedIssuer | undefined,
  revoked: RevocationList,
): CheckSeal {
  const issuerNamed = (name: unknown): TrustedIssuer =>
    own && own.settings.issuer === name ? own : verifier.issuerNamed(name);

  return (token, content) => {
    const issuer = issuerNamed(peekJwt(token, 1)?.iss);
    return andThen(issuer.checkSignature(token, peekJwt(token, 0) ?? {}), ({ claims }) => {
      const seal = sealIn(claims);
      const described = issuer.accept(token, {}, claims);
      checkContent(seal, content);
      // Later than this, a revocation of its caller could have been forgotten.
      const endsAt = Math.min(
        Number(claims.exp) * 1000,
        Number(claims.iat) * 1000 + revoked.keepFor,
      );
      checkTimes({ exp: endsAt / 1000 || undefined }, issuer.settings.clockTolerance);

      const credential = new CallerCredential('Seal', token, endsAt);
      credential.revocable = {
        marks: [...new Set([...seal.marks, ...subjectMarks(described)])],
        issuedAt: seal.since,
      };
      credential.signer = signerOf(described);
      const caller = createCaller(described, credential);
      revoked.check(caller);
      return caller;
    });
  };
}

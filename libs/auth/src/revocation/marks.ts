import { peekJwt, textOf, type JsonObject } from '../base/json.js';
import { sha256 } from '../base/secret.js';
import { callerKey } from '../caller/caller-key.js';
import { credentialOf, signerOf, type Caller, type Revocable } from '../caller/caller.js';
import { originsOf } from '../caller/origins.js';

// A mark is the name under which something is revoked. It is a digest, as it goes into store keys.

export function markOf(kind: 'jti' | 'session' | 'subject', issuer: string, id: string): string {
  return sha256(JSON.stringify([kind, issuer, id]));
}

/** A browser session of this service, whichever token it holds by now. */
export function markOfBrowserSession(id: string): string {
  return sha256(JSON.stringify(['browser', id]));
}

/** One signature has several spellings, so a JWT is known by its signed part alone. */
export function markOfText(token: string): string {
  return sha256(peekJwt(token, 0)?.alg ? token.slice(0, token.lastIndexOf('.')) : token);
}

/** For a caller whose subject and issuer may be another's too, in a tenant or behind a signer. */
export function markOfNamesake(caller: Caller): string | undefined {
  const isAlone = (caller.tenant ?? undefined) === undefined && originsOf(caller).length <= 1;
  return isAlone ? undefined : sha256(JSON.stringify(['caller', callerKey(caller)]));
}

/** An assertion also ends with the subject at the issuer that it first came from. */
export function subjectMarks(caller: Caller): string[] {
  const { issuer, subject, claims } = caller;
  const sub = Number.isSafeInteger(claims.sub) ? String(claims.sub) : textOf(claims.sub);
  return [
    ...new Set([
      ...originsOf(caller).map((origin) => markOf('subject', origin.issuer, subject)),
      markOf('subject', issuer, sub ?? subject),
      ...[markOfNamesake(caller) ?? []].flat(),
    ]),
  ];
}

/** Any issuer may have these claims: they can only add to the ways in which its token ends. */
function earlierOf({ claims }: Caller): Revocable | undefined {
  const { caller_marks: marks, caller_since: issuedAt } = claims;
  return Array.isArray(marks) && typeof issuedAt === 'number'
    ? { marks: marks.flatMap((mark) => textOf(mark) ?? []), issuedAt }
    : undefined;
}

/** Of the token and of the login that these claims name. */
function namedMarks(issuer: string, claims: JsonObject = {}): string[] {
  const named = [
    ['jti', claims.jti],
    ['session', claims.sid ?? claims.session_state ?? claims.origin_jti],
  ] as const;
  return named.flatMap(([kind, id]) =>
    textOf(id) !== undefined || Number.isSafeInteger(id) ? markOf(kind, issuer, String(id)) : [],
  );
}

/** For a caller that the application described with no token, if its claims tell of its login. */
function revocableClaims(caller: Caller): Revocable | undefined {
  const { iat } = caller.claims;
  const marks = namedMarks(caller.issuer, caller.claims);
  if (marks.length === 0 && typeof iat !== 'number') return undefined;
  // With no time of its own, the application has vouched for it just now.
  const issuedAt = typeof iat === 'number' ? iat * 1000 : Date.now();
  return { marks: [...marks, ...subjectMarks(caller)], issuedAt };
}

function revocableToken(caller: Caller, token: string): Revocable {
  const { claims } = caller;
  const { issuer } = signerOf(caller);
  // An issuer's answer or the application's description may leave some of a JWT's own claims out.
  const own = peekJwt(token, 1);
  const marks = [...namedMarks(issuer, claims), ...namedMarks(issuer, own)];
  const iat = claims.iat ?? own?.iat;
  const earlier = earlierOf(caller);
  return {
    marks: [
      ...new Set([markOfText(token), ...marks, ...subjectMarks(caller), ...(earlier?.marks ?? [])]),
    ],
    // A token with no `iat` counts as an old one.
    issuedAt: Math.min(typeof iat === 'number' ? iat * 1000 : 0, earlier?.issuedAt ?? Infinity),
  };
}

/** The claims by which an assertion ends with the token that its chain began with. */
export function originClaims(caller: Caller): JsonObject {
  const origin = earlierOf(caller) ?? revocableOf(caller);
  return origin ? { caller_marks: origin.marks, caller_since: origin.issuedAt } : {};
}

/** How a caller's token, seal or login can be revoked. Nothing for a caller that has none. */
export function revocableOf(caller: Caller): Revocable | undefined {
  const credential = credentialOf(caller);
  if (!credential) return revocableClaims(caller);
  if (credential.scheme !== 'Bearer') return credential.revocable;
  return (credential.revocable ??= revocableToken(caller, credential.reveal()));
}

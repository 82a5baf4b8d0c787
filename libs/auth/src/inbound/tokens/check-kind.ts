import { textOf, type JsonObject } from '../../base/json.js';
import { quote } from '../../base/reason.js';
import { hasSealClaim, hasSealType, SEAL_TYPE } from '../../signing/seal.js';
import { hasIdTokenMarks, ID_TOKEN, type Profile } from '../profiles/profile.js';
import { invalid } from './check-claims.js';

/** Says what a token is, if marks that no access token has give it away (RFC 8725 §3.12). */
function otherKind(header: JsonObject, claims: JsonObject): string | undefined {
  const type =
    textOf(header.typ)
      ?.toLowerCase()
      .replace(/^application\//, '') ?? 'jwt';
  if (type === 'at+jwt') return undefined;
  const typedAsId = /^id([_-]?token)?\+jwt$/.test(type);
  if (type !== 'jwt' && type !== 'jose' && !typedAsId) return `of type ${quote(header.typ)}`;
  const uses = [claims.token_use, claims.typ].map((use) => textOf(use)?.toLowerCase() ?? '');
  if (uses.some((use) => /^(refresh|offline)/.test(use))) return 'a refresh token';
  if (uses.includes('logout') || claims.events !== undefined) return 'a logout token';
  return typedAsId || hasIdTokenMarks(claims) ? ID_TOKEN : undefined;
}

/** Refuses all but access tokens and, with `idTokens`, those that have an ID token's marks. */
export function checkKind(
  header: JsonObject,
  claims: JsonObject,
  profile: Profile,
  idTokens: boolean,
): void {
  const kinds = [otherKind(header, claims), profile.otherKind?.(claims)];
  const never = kinds.find((kind) => kind !== undefined && kind !== ID_TOKEN);
  if (never) throw invalid(`the token is ${never}; send the access token`);
  if (!idTokens && kinds.includes(ID_TOKEN))
    throw invalid(
      `the token is ${ID_TOKEN}; send the access token; idTokens: true takes ID tokens`,
    );
}

/** Taken for an access token, a seal would be good for any payload, and for hours. */
export function refuseSeal(header: JsonObject, claims: JsonObject): void {
  if (hasSealType(header))
    throw invalid('the token is a seal, which is good only with its own message or job');
  if (hasSealClaim(claims))
    throw invalid(
      `the token has a seal's claim, but its typ is ${quote(header.typ)}, not ${SEAL_TYPE}`,
    );
}

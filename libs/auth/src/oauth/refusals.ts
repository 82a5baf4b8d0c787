import type { GrantRefused } from './token-reply.js';

// Whose fault a refusal is. Issuers use one code for both sides, and tell them apart only in words.

/** Codes of RFC 6749 §5.2 and RFC 8693 §2.2.2 that are about the client, whatever their words. */
const CLIENT_CODES =
  /^(invalid_client|unauthorized_client|unsupported_grant_type|invalid_target|invalid_resource)$/;
/** The user has to come back to the issuer. `mfa_required` is Auth0's. */
const STEP_UP_CODES = /^(interaction|mfa)_required$/;
const USER_CODES = /^(invalid_grant|invalid_token|(login|consent)_required)$/;
/** Entra ID: the caller's token is for another application than this client. */
const NOT_THIS_CLIENTS = /\bAADSTS500131\b/;
/** Auth0 says `unauthorized` of a blocked user, and Keycloak `invalid_scope` of a withdrawn consent. */
const USER_WORDS =
  /\buser (account )?(is |was )?(blocked|disabled|locked|not assigned|not enabled|not found)|no longer has requested consent|account is not fully set up/i;
/** Keycloak says "Invalid token", Okta "'subject_token' is invalid". */
const DEAD_SUBJECT =
  /^invalid token\b(?![_ ]type)|\b(invalid|expired|revoked) subject[_ ]token\b(?![_ ]type)|\bsubject[_ ]token'? (is |has |was )?(invalid|expired|revoked|not active|validation fail)/i;

/** Whether the issuer does not believe that this is its client. */
export function isUnknownClient({ error, description, answered }: GrantRefused): boolean {
  if (error === undefined || error === 'invalid_client') return true;
  // Auth0's answer to a wrong secret.
  if (error === 'access_denied')
    return description ? /^unauthorized\.?$/i.test(description) : answered === 401;
  // Keycloak's is `unauthorized_client`, and Entra ID's to an unknown id too.
  return /invalid client|secret|\bAADSTS700016\b/i.test(description);
}

export function needsStepUp({ error = '', claims }: GrantRefused): boolean {
  return !CLIENT_CODES.test(error) && (claims !== undefined || STEP_UP_CODES.test(error));
}

function isAboutUser(refusal: GrantRefused): boolean {
  const { error = '', description } = refusal;
  if (CLIENT_CODES.test(error) || NOT_THIS_CLIENTS.test(description)) return false;
  return USER_CODES.test(error) || needsStepUp(refusal) || USER_WORDS.test(description);
}

/** For an assertion of this service's, where `invalid_grant` alone may be about its signature. */
export function isUserGone({ error = '', description }: GrantRefused): boolean {
  return !CLIENT_CODES.test(error) && USER_WORDS.test(description);
}

/** For an exchange. RFC 8693 §2.2.2 gives a dead subject token the code of a malformed request. */
export function isTokenOver(refusal: GrantRefused): boolean {
  const { error, description } = refusal;
  return (
    isAboutUser(refusal) ||
    (error === 'invalid_request' && (description === '' || DEAD_SUBJECT.test(description)))
  );
}

/** For a refresh. A fault in this service's client is no reason to log anyone out. */
export function isLoginOver(refusal: GrantRefused): boolean {
  if (refusal.error !== 'access_denied') return isAboutUser(refusal);
  return !isUnknownClient(refusal) && !/^(client|service) /i.test(refusal.description);
}

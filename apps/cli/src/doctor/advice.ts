import type { IssuerSettings } from '@baton/auth/private/doctor';
import { algorithmAdvice } from './algorithm-advice.js';
import { keycloakAdvice } from './keycloak-advice.js';

interface Failure {
  readonly check: string;
  readonly detail: string;
  readonly issuer: IssuerSettings | undefined;
}

type Advice = string | ((failure: Failure) => string);

const ALLOW_HTTP = 'On a network you trust, an http:// address needs allowHttp: true.';
const OR_LISTED = 'Or get the token from an issuer that is listed.';

/** An entry of `issuers` has no `tls` of its own. */
function authorityKey({ check }: Failure): string {
  if (check.startsWith('store')) return 'auth.store.tls.ca';
  if (check.startsWith('target ')) return `auth.targets.${check.slice('target '.length)}.tls.ca`;
  return check.startsWith('credential')
    ? "auth.http.tls.ca for an issuer, or the target's tls.ca for its login"
    : 'auth.http.tls.ca';
}

/** What to do about a reason. The first that matches counts. The config must accept each change. */
const ADVICE: readonly (readonly [RegExp, Advice])[] = [
  [/^the algorithm is/, ({ detail, issuer }) => algorithmAdvice(detail, issuer)],
  [
    /differ by a trailing slash/,
    'Write issuer in the config exactly as the issuer spells it, with or without its final slash.',
  ],
  [
    /names the issuer "[^"]*\{tenantid\}/,
    "That address serves every tenant. Set issuer to one tenant's own URL, or to the name with {tenantid} and list the tenants.",
  ],
  [/is not in the issuer's tenants/, "If it is one of yours, add it to the issuer's tenants."],
  [
    /^the assertionFile/,
    "Check the client's assertionFile, and that the platform mounts a token there.",
  ],
  [/Retry-After/, 'The issuer is limiting requests. Try again later.'],
  [
    /names the issuer "https?:/,
    `Set issuer to the name that it gives itself, and discoveryUrl to the address it is reached at. ${ALLOW_HTTP}`,
  ],
  [
    /names the issuer/,
    'The document there names no issuer by its URL. Check the address, or do without discovery: give the issuer a jwksUrl, and a client a tokenUrl.',
  ],
  [
    /^the issuer is "https?:/,
    `Add that issuer to auth.issuers, with its audience. ${ALLOW_HTTP} ${OR_LISTED}`,
  ],
  [
    /^the issuer is "\s*[^"\s]/,
    `Add that issuer to auth.issuers, with its audience and one of jwksUrl, publicKey and secret. ${OR_LISTED}`,
  ],
  [
    /^the issuer is nothing,/,
    'If its issuer never sends iss, set requireIss: false on that entry of auth.issuers. Only one can have it.',
  ],
  [
    /^the issuer is /,
    'A token has to name its issuer in iss. Get one from an issuer that is listed.',
  ],
  [
    /^the audience is .*audience: false takes/,
    "Ask the issuer for a token for this service (audience, resource or scope). If it never sends aud, set the issuer's audience: false, with clientIds or with a secret or publicKey that no other issuer has.",
  ],
  [
    /^the audience is .*as audience is false/,
    "If that audience is this service, set the issuer's audience to it in place of false.",
  ],
  [
    /^the audience is /,
    "Ask the issuer for a token for this service (audience, resource or scope), or correct the issuer's audience.",
  ],
  [
    /not in the signer's speaksFor/,
    "If this signer may vouch for that issuer's users, add the issuer to its speaksFor. If that issuer is another signer, give the service between them a speaksFor too.",
  ],
  [
    /^the caller's tenant is /,
    "Have the sender describe the caller with the tenant that is in its issuer's name.",
  ],
  [
    /^requireClaims does not allow/,
    "If this caller is to be let in, add that value to the issuer's requireClaims, or remove the claim there.",
  ],
  [
    /^the claim .* cannot be read/,
    "Name another claim in the issuer's claims, or have the issuer send this one as text or a list of text. In code, enrich can read any shape.",
  ],
  [
    /claims\.subject says/,
    "Name the claim that identifies the caller in the issuer's claims.subject.",
  ],
  [
    /^the iat is not a number/,
    'No setting accepts that. Have the issuer send iat as a number of seconds.',
  ],
  [
    /idTokens: true takes/,
    "Use the access_token of the token reply. If this is it, or the issuer gives APIs only ID tokens, set the issuer's idTokens: true.",
  ],
  [
    /send the access token/,
    'Use the access_token of the token reply, not its id_token or refresh_token.',
  ],
  [/^the token expired/, 'Get a new token. If this one is new, check the clocks.'],
  [/becomes valid in|clock is/, "Synchronise this machine's clock and the issuer's."],
  [
    /not a signed JWT/,
    'Check that the whole token was copied. An opaque token needs introspection, which one issuer can have, with a client from auth.clients.',
  ],
  [
    /signature does not verify|has no .* key with kid/,
    'The token was altered or cut, its key is withdrawn, or it is from another environment.',
  ],
  [
    /^the client is nothing/,
    "The token names no client. Name the claim that does in the issuer's claims.clientId, or remove clientIds.",
  ],
  [/not in clientIds/, "Add that client to the issuer's clientIds."],
  [
    /can verify a token: its keys are for/,
    "Add one that its keys are for to the issuer's algorithms, or remove algorithms.",
  ],
  [
    /no key that can verify a token/,
    ({ issuer }) =>
      `Have the issuer publish an RSA, EC or Ed25519 signing key.${issuer?.introspection ? ' If it gives only opaque tokens, set introspection.tokens to all.' : ''}`,
  ],
  [
    /is bound to|DPoP proof/,
    'It works only with the key or certificate of whoever it was issued to, which doctor does not have.',
  ],
  [/is revoked|not active/, 'Get a new token.'],
  [
    /invalid_client|unauthorized_client|access_denied: Unauthorized/,
    'Check clientId, the secret or key, authMethod, and that the issuer allows the client this grant.',
  ],
  [
    /invalid_scope|invalid_target/,
    "Check the credential's scope, audience and resource against what the issuer allows the client.",
  ],
  [
    /self.signed|unable to (get|verify)/,
    (failure) => `Give the authority's certificate, as \${file:path}, in ${authorityKey(failure)}.`,
  ],
  [/No such master/, 'Set auth.store.sentinel.name to the name that the sentinels monitor.'],
  [
    /sentinels are unreachable.*(WRONGPASS|NOAUTH|NOPERM)/,
    'Check username and password in auth.store.sentinel, and "Rights in Redis" in docs/redis.md.',
  ],
  [/sentinels are unreachable/, 'Check the addresses in auth.store.url and sentinel.nodes.'],
  [/\b(MOVED|CROSSSLOT) /, 'This Redis is a cluster: set auth.store.cluster.'],
  [/cluster support disabled/, 'This Redis is no cluster: remove auth.store.cluster.'],
  [
    /CLUSTERDOWN|slots have no primary/,
    'Give every slot a primary; see redis-cli --cluster check.',
  ],
  [/unknown command .(get|eval|scan)\b/i, 'If this is a sentinel, set auth.store.sentinel.'],
  [
    /\b(READONLY|MASTERDOWN) /,
    'This Redis is a replica: name the primary, or set auth.store.sentinel.',
  ],
  [/WRONGPASS|NOAUTH/, 'Check the user and the password in auth.store.url.'],
  [
    /NOPERM|ACL failure|user executing the script/,
    'Grant the Redis user what "Rights in Redis" lists in docs/redis.md.',
  ],
  [
    /ECONNREFUSED|ENOTFOUND|EAI_AGAIN|did not answer within/,
    'Check the address, that it is running, and any proxy or firewall between.',
  ],
];

export function adviceFor(failure: Failure): string | undefined {
  const { detail, issuer } = failure;
  const mend =
    keycloakAdvice(detail, issuer?.profile) ??
    ADVICE.find(([pattern]) => pattern.test(detail))?.[1];
  return typeof mend === 'function' ? mend(failure) : mend;
}

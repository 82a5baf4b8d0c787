/** For what only Keycloak says. The names of switches are those of its admin console. */
const SAID: readonly (readonly [RegExp, string])[] = [
  [
    /\/realms\/[^/]+\/\.well-known\/\S+ answered 404/,
    "Check the realm's name. Keycloak has /auth before /realms only if it is set up that way.",
  ],
  [
    /^the audience is (\[?"account"\]?),/,
    "Keycloak's default. Add an audience mapper for this service to the client that gets the token.",
  ],
  [/looks like Keycloak/, 'Set profile: keycloak on that issuer.'],
  [
    /Standard token exchange is not enabled/,
    'In Keycloak, make this client confidential and turn on its "Standard token exchange".',
  ],
  [
    /Client is not within the token audience/,
    'Add an audience mapper for this client to the client that gets the token. For a lightweight token, turn on "Add to lightweight access token" in that mapper.',
  ],
  [/Audience not found/, "The credential's audience has to be the id of a client in the realm."],
  [
    /Requested audience not available/,
    "In Keycloak, give this client an audience mapper for the credential's audience.",
  ],
  [
    /Client not enabled to retrieve service account/,
    'In Keycloak, turn on "Service account roles" for this client.',
  ],
  [
    /JWT Authorization Grant is not supported|Identity Provider is not allowed/,
    'In Keycloak, turn on "JWT Authorization Grant" for this client, and allow it the identity provider that stands for this service.',
  ],
  [
    /No Identity Provider for provided issuer/,
    'In Keycloak, add an identity provider of the type "JWT Authorization Grant", with auth.signing.issuer as its issuer.',
  ],
];

/** For a token that an issuer with `profile: keycloak` refuses. */
const OF_A_TOKEN: readonly (readonly [RegExp, string])[] = [
  [
    /^the audience is nothing/,
    "Add an audience mapper for this service to the client that gets the token. A lightweight token also needs the issuer's introspection, with tokens: all.",
  ],
  [
    /^the token has no sub;/,
    "Give the client that gets the token the client scope basic. A lightweight token also needs the issuer's introspection, with tokens: all.",
  ],
  [
    /token is not active/,
    "Get a new token. Keycloak also says this if the token's audience lacks the client that asks, which then needs an audience mapper.",
  ],
];

export function keycloakAdvice(detail: string, profile: string | undefined): string | undefined {
  const advice = profile === 'keycloak' ? [...SAID, ...OF_A_TOKEN] : SAID;
  return advice.find(([pattern]) => pattern.test(detail))?.[1];
}

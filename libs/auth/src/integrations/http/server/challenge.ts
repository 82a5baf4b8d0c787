import type { AuthError, AuthErrorCode } from '../../../errors/auth.error.js';
import { PUBLIC_KEY_ALGORITHMS } from '../../../signing/keys.js';

/** RFC 6750 §3.1 and RFC 9470 §3. A request with no credential gets no `error`. */
const CHALLENGE_ERRORS: Partial<Record<AuthErrorCode, string>> = {
  invalid_token: 'invalid_token',
  token_expired: 'invalid_token',
  insufficient_scope: 'insufficient_scope',
  insufficient_user_authentication: 'insufficient_user_authentication',
};

/** RFC 9110 §5.6.2. */
const PARAMETER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

interface ChallengeContext {
  /** Those that the route takes. */
  readonly authenticators: readonly string[];
  /** All that the route needs. */
  readonly scopes: readonly string[];
  readonly usedDpop: boolean;
  /** Whether the request came with a bearer or DPoP token. */
  readonly usedToken: boolean;
  /** RFC 9728 §5.1. */
  readonly metadataUrl: string | undefined;
}

/** An application's own errors can name any parameter, with a value of any type. */
function parametersOf(error: AuthError): Record<string, string> {
  const given: [string, unknown][] = Object.entries(error.challenge ?? {});
  return Object.fromEntries(
    given.flatMap(([name, value]) =>
      PARAMETER_NAME.test(name) && (typeof value === 'string' || typeof value === 'number')
        ? [[name.toLowerCase(), String(value)]]
        : [],
    ),
  );
}

/** RFC 6750 §3.1 has one error for a token with too few rights, whichever they are. */
function errorAboutToken(error: AuthError): string | undefined {
  if (error.getStatus() === 403) return 'insufficient_scope';
  return parametersOf(error).error;
}

function challenge(
  scheme: string,
  parameters: Readonly<Record<string, string | undefined>>,
): string {
  const quoted = Object.entries(parameters).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}="${value.replace(/[^ -~]|["\\]/g, '')}"`,
  );
  return `${scheme} ${quoted.join(', ')}`;
}

/** RFC 6750 §3. A client asks for just what is named, so one rule's scopes alone would not do. */
function scopeFor(error: AuthError, scopes: readonly string[]): string | undefined {
  const own = parametersOf(error).scope;
  if (error.getStatus() !== 401 && error.code !== 'insufficient_scope') return own;
  const all = new Set([...scopes, ...(own?.split(' ') ?? [])]);
  return all.size > 0 ? [...all].join(' ') : undefined;
}

/** One `WWW-Authenticate` value for each scheme of the route; the one that was used has the error. */
export function challengesFor(
  error: AuthError,
  { authenticators, scopes, usedDpop, usedToken, metadataUrl }: ChallengeContext,
): string[] {
  const code = CHALLENGE_ERRORS[error.code] ?? (usedToken ? errorAboutToken(error) : undefined);
  const unauthorized = error.getStatus() === 401;
  if (!code && !unauthorized) return [];
  const [takesDpop, takesBasic] = [
    authenticators.includes('dpop'),
    authenticators.includes('basic'),
  ];
  const takesBearer = authenticators.includes('bearer') || !(takesDpop || takesBasic);
  const onDpop = takesDpop && (usedDpop || !takesBearer);
  const details = {
    error: code,
    error_description: code && error.message,
    ...parametersOf(error),
    scope: scopeFor(error, scopes),
    resource_metadata: metadataUrl,
  };
  const challenges = [
    takesBearer && challenge('Bearer', { realm: 'api', ...(!onDpop && details) }),
    takesDpop &&
      challenge('DPoP', { algs: PUBLIC_KEY_ALGORITHMS.join(' '), ...(onDpop && details) }),
  ];
  if (onDpop) challenges.reverse();
  if (takesBasic && unauthorized)
    challenges.push(challenge('Basic', { realm: 'api', charset: 'UTF-8' }));
  return challenges.filter((one) => one !== false);
}

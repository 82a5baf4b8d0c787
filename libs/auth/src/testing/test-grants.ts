import { randomUUID } from 'node:crypto';
import { peekJwt, textOf, type JsonObject } from '../base/json.js';
import { idOf } from '../inbound/profiles/profile.js';
import { standard } from '../inbound/profiles/standard.js';
import type { RecordedRequest } from './loopback-server.js';

export interface TokenRequest extends RecordedRequest {
  readonly form: Readonly<Record<string, string>>;
}

interface Mint {
  readonly lifetime: number;
  url(): string;
  token(claims: JsonObject): string;
  /** The claims of a token of this issuer that has not expired. */
  read(token: string): JsonObject | undefined;
}

function clientOf({ headers, form }: TokenRequest): string | undefined {
  const [, basic] = /^Basic (.+)/.exec(headers.authorization ?? '') ?? [];
  return basic
    ? decodeURIComponent(Buffer.from(basic, 'base64').toString().split(':')[0] ?? '')
    : form.client_id;
}

/** A token whose client is its subject is a service's, so a user with the client's name gets none. */
function userClaims(sub: unknown, client: string): JsonObject {
  return { sub, client_id: idOf(sub) === client ? undefined : client };
}

/** A token endpoint that takes any client secret, and a password that equals the user's name. */
export class TestGrants {
  readonly #refreshTokens = new Map<string, JsonObject>();
  readonly #usedAssertions = new Set<unknown>();

  constructor(private readonly mint: Mint) {}

  answer(request: TokenRequest): [status: number, body: JsonObject] {
    const { form } = request;
    const client = clientOf(request);
    if (!client) return [401, { error: 'invalid_client' }];
    const granted = this.#grant(form, client);
    if (typeof granted === 'string') return [400, { error: granted }];
    const audience = form.audience ?? form.resource;
    const claims = {
      ...granted,
      ...(audience && { aud: audience }),
      ...(form.scope && { scope: form.scope }),
    };
    const renewable = form.grant_type === 'password' || form.grant_type === 'refresh_token';
    const refreshToken = renewable ? randomUUID() : undefined;
    if (refreshToken) this.#refreshTokens.set(refreshToken, claims);
    return [
      200,
      {
        access_token: this.mint.token(claims),
        token_type: 'Bearer',
        expires_in: this.mint.lifetime,
        refresh_token: refreshToken,
      },
    ];
  }

  /** RFC 7523 §3, but for the signature: the test's signer is as welcome as its client secret. */
  #vouched({ assertion = '' }: TokenRequest['form'], client: string): JsonObject | string {
    const { iss, sub, aud, exp, jti } = peekJwt(assertion, 1) ?? {};
    const url = this.mint.url();
    const isForUs = [aud].flat().some((one) => one === url || one === `${url}/token`);
    const isFresh = Number(exp) * 1000 > Date.now() && !this.#usedAssertions.has(jti);
    if (!textOf(iss) || iss === url || !textOf(sub) || !isForUs || !isFresh) return 'invalid_grant';
    if (jti !== undefined) this.#usedAssertions.add(jti);
    return { ...userClaims(sub, client), act: { sub: client } };
  }

  /** The token's claims, or an error code. */
  #grant(form: TokenRequest['form'], client: string): JsonObject | string {
    switch (form.grant_type) {
      case 'client_credentials':
        return { sub: client, client_id: client };
      case 'password':
        return form.password === form.username
          ? userClaims(form.username, client)
          : 'invalid_grant';
      case 'refresh_token': {
        const claims = this.#refreshTokens.get(form.refresh_token ?? '');
        this.#refreshTokens.delete(form.refresh_token ?? '');
        return claims ? { ...claims, ...userClaims(claims.sub, client) } : 'invalid_grant';
      }
      case 'urn:ietf:params:oauth:grant-type:token-exchange':
      case 'urn:ietf:params:oauth:grant-type:jwt-bearer': {
        const subject = this.mint.read(form.subject_token ?? form.assertion ?? '');
        if (!subject)
          return form.requested_token_use ? 'invalid_grant' : this.#vouched(form, client);
        const { sub, scope, roles, permissions, act } = subject;
        const isService = standard.isService(subject, idOf(sub) ?? '', undefined);
        const who = isService ? { sub, client_id: sub } : userClaims(sub, client);
        return { ...who, scope, roles, permissions, act: { sub: client, act } };
      }
      default:
        return 'unsupported_grant_type';
    }
  }
}

import type { MaybePromise } from '../../base/maybe-promise.js';
import type { Caller, CallerDescription } from '../../caller/caller.js';
import type { InboundRequest } from '../http/request.js';
import type { IncomingCall } from '../incoming-call.js';

/**
 * An application's own way to recognise callers. It returns nothing for a request that has no
 * credential of its kind, and throws an `AuthError` for a bad one.
 */
export type Authenticator = (
  request: InboundRequest,
) => CallerDescription | undefined | Promise<CallerDescription | undefined>;

/** A request after the application's guards. Passport has put whom they verified into `user`. */
export interface GuardedRequest extends InboundRequest {
  readonly user?: Readonly<Record<string, unknown>>;
  /** What the last Passport strategy gave beside the user. */
  readonly authInfo?: { readonly token?: string };
}

/** Describes the user whom the application's own guards verified, if there is one. */
export type CallerFrom<Request = GuardedRequest> = (
  request: Request,
) =>
  | CallerDescription
  | false
  | null
  | undefined
  | Promise<CallerDescription | false | null | undefined>;

export type FindCaller = (call: IncomingCall) => MaybePromise<Caller | undefined>;

/** For a credential that only an HTTP request can have. */
export function overHttp(
  find: (request: InboundRequest) => MaybePromise<Caller | undefined>,
): FindCaller {
  return ({ request }) => request && find(request);
}

/** What follows `scheme`, given in lower case, in the `Authorization` header (RFC 9110 §11.4). */
export function credentialIn(
  { authorization = '' }: { readonly authorization?: string | undefined },
  scheme: string,
): string | undefined {
  if (authorization.slice(0, scheme.length).toLowerCase() !== scheme) return undefined;
  if (authorization.length > scheme.length && authorization[scheme.length] !== ' ')
    return undefined;
  return authorization.slice(scheme.length).trimStart();
}

/**
 * Turns the access token that came with a call into its caller, or throws.
 * @param dpopKey the thumbprint of the key that the request has proved to hold
 */
export type CheckToken = (
  token: string,
  request: InboundRequest | undefined,
  dpopKey?: string,
) => MaybePromise<Caller>;

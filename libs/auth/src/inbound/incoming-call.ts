import type { MaybePromise } from '../base/maybe-promise.js';
import { auditFieldsOf } from '../caller/caller-key.js';
import type { Caller } from '../caller/caller.js';
import type { IncomingZone } from '../caller/zone.js';
import { isFailure, type AuthError, type AuthErrorCode } from '../errors/auth.error.js';
import type { ReceivedContent } from '../signing/seal.js';
import type { AuthEvents } from '../telemetry/auth-events.js';
import type { SpanDescription } from '../telemetry/conventions.js';
import type { AccessRule } from './access-rule.js';
import type { InboundRequest } from './http/request.js';

/** What the authenticators made of a call. With neither field, it had no credential. */
export interface Identity {
  readonly caller?: Caller | undefined;
  readonly failure?: unknown;
}

/** A bearer token from one of the places of `tokenFrom`. */
export interface TakenToken {
  readonly place: 'header' | 'query' | 'subprotocol';
  readonly token: string;
  /** The subprotocol that announced it. */
  readonly marker?: string;
}

/** What arrived on any channel, as the gate sees it. */
export interface IncomingCall {
  readonly zone: IncomingZone;
  /** Its credential, in the form of an `Authorization` header. */
  readonly authorization: string | undefined;
  /** Why what came in the credential's place cannot be one. */
  readonly malformed?: string | undefined;
  /** Where its token came, if not in `Authorization`. A call with `several` is refused. */
  readonly tokenPlace?: TakenToken['place'] | 'several' | undefined;
  /** For the authenticators that only HTTP has. */
  readonly request: InboundRequest | undefined;
  /** Those that its handler takes, once that is known. */
  authenticators: readonly string[] | undefined;
  /** Those that it was last judged by, so that a refusal can say what is needed. */
  rules?: readonly AccessRule[] | undefined;
  /** Kept, because a proof or a single-use token can be checked only once. */
  identity: MaybePromise<Identity> | undefined;
  /** Shared by the handlers of one message, by their authenticators. */
  readonly identities?: Map<string, MaybePromise<Identity>> | undefined;
  /** Whether it has had its audit event. */
  audited: boolean;
  /** The code of its first refusal or failure, for the access log. */
  code?: AuthErrorCode | undefined;
  /** Whether it can be delivered again. In an outage it then waits, even for a public handler. */
  readonly canWait?: boolean;
  /** For a message, a job or a gRPC call, which no request's span covers. */
  readonly span?: () => SpanDescription;
  /** Only a message or a job has this, and so only they can come with a seal. */
  content?(): ReceivedContent | undefined;
  /** Only a socket's message has this: its connection's identity, as far as these authenticators count. */
  inherit?(authenticators: readonly string[]): MaybePromise<Identity>;
  /** Told which authenticator found the caller. */
  foundBy?(authenticator: string): void;
  /** For the audit event of a call in which no credential was found. */
  whyNoCredential?(): string | undefined;
  /** For the audit event. */
  describe(): { readonly method: string; readonly path: string; readonly address?: string };
}

/** Emits a call's audit event, unless it has one already. */
export function auditRefusal(events: AuthEvents, call: IncomingCall, error: AuthError): void {
  call.code ??= error.code;
  if (call.audited) return;
  call.audited = true;
  const event = {
    type: 'request.refused',
    requestId: call.zone.trace.requestId,
    ...call.describe(),
    ...auditFieldsOf(call.zone.caller),
    status: error.getStatus(),
    code: error.code,
    reason: error.reason,
  } as const;
  // Not enumerable, so that the event's log line stays as short.
  if (isFailure(error)) Object.defineProperty(event, 'error', { value: error });
  events.emit(event);
}

/** Whether an `Authorization` header holds a bearer or DPoP token. */
export function holdsToken(authorization = ''): boolean {
  return /^(bearer|dpop) /i.test(authorization);
}

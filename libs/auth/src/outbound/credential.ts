import { andThen, type MaybePromise } from '../base/maybe-promise.js';
import type { Caller } from '../caller/caller.js';
import type { SealedContent } from '../signing/seal.js';

/** The call that a credential is wanted for. */
export interface OutgoingCall {
  readonly method: string;
  /** Absolute, and known to be the target's. For a target with no `url`, the pattern, method or queue. */
  readonly url: string;
  /** `job` is code outside any request; `service` is code inside `runAsService`. */
  readonly origin: 'request' | 'job' | 'service';
  /** Nothing unless `origin` is `request`, and nothing in an anonymous request. */
  readonly caller: Caller | undefined;
}

export type HeaderValues = Readonly<Record<string, string>>;

/** A credential as it goes out on one call. */
export interface CredentialHeaders {
  readonly headers: HeaderValues;
  /** Gives up what the target refused. False if that is pointless: it was only just renewed. */
  readonly renew?: () => boolean;
  /** Good for a single request, so a retry needs a new one. */
  readonly once?: boolean;
  /** Sees the headers of the answer. True if they ask for the call again with a nonce. */
  readonly takeNonce?: (headers: Readonly<Record<string, unknown>>) => boolean;
  /** `headers` only open a handshake; this answers the target's `WWW-Authenticate`. */
  readonly answer?: (challenge: string) => HeaderValues;
}

/** Turns the current caller into headers for one target. */
export interface Credential {
  /** In lower case. No client of the proxy can supply these. */
  readonly headerNames: readonly string[];
  /** Whether it speaks for the caller, so that a refusal by the target is the caller's. */
  readonly forCaller?: boolean;
  /** Whether its headers are of no use to whoever reads them in a broker. */
  readonly harmless?: boolean;
  /** @param isRepeat whether the call has been sent before */
  headersFor(call: OutgoingCall, isRepeat: boolean): MaybePromise<CredentialHeaders>;
  /** Headers for a message that waits, which are good for that message alone. */
  readonly seal?:
    ((call: OutgoingCall, content: SealedContent) => MaybePromise<HeaderValues>) | undefined;
}

export const NO_HEADERS: CredentialHeaders = { headers: {} };

/** The headers of a list of credentials, as if they were one. */
export function headersOfAll(
  credentials: readonly Credential[],
  call: OutgoingCall,
  isRepeat: boolean,
): MaybePromise<CredentialHeaders> {
  if (credentials.length <= 1) return credentials[0]?.headersFor(call, isRepeat) ?? NO_HEADERS;
  const parts = credentials.map(async (credential) => credential.headersFor(call, isRepeat));
  return andThen(Promise.all(parts), (attached) => {
    const renewals = attached.flatMap(({ renew }) => renew ?? []);
    return {
      headers: Object.fromEntries(attached.flatMap(({ headers }) => Object.entries(headers))),
      once: attached.some(({ once }) => once),
      takeNonce: attached.find(({ takeNonce }) => takeNonce)?.takeNonce,
      answer: attached.find(({ answer }) => answer)?.answer,
      renew:
        renewals.length > 0 ? () => renewals.map((renew) => renew()).includes(true) : undefined,
    };
  });
}

import { isObject } from '../base/json.js';
import type { MaybePromise } from '../base/maybe-promise.js';
import type { IncomingZone } from '../caller/zone.js';
import { credentialIn } from '../inbound/authenticators/authenticator.js';
import type { Identity, IncomingCall } from '../inbound/incoming-call.js';
import { isSeal, type ReceivedContent } from '../signing/seal.js';
import type { SpanDescription } from '../telemetry/conventions.js';
import { isTracing } from '../telemetry/sdk.js';
import { traceFrom } from '../telemetry/trace.js';

const MAX_CREDENTIAL_BYTES = 32 * 1024;
const MAX_PATH = 200;

/** Headers of any transport, by their names in lower case. Their values are the sender's word. */
export type Metadata = Readonly<Record<string, unknown>>;

const READ = new Set(['authorization', 'x-request-id', 'traceparent', 'tracestate']);

/** Other senders spell names as HTTP does, and some transports give a list or bytes for a value. */
export function metadataOf(headers: unknown): Metadata {
  const metadata: Record<string, unknown> = {};
  if (!isObject(headers)) return metadata;
  // A propagator may read headers that it does not write, as B3's does.
  const readsAll = isTracing();
  for (const spelled of Object.keys(headers)) {
    const name = spelled.toLowerCase();
    if (readsAll ? name in Object.prototype : !READ.has(name)) continue;
    const given = headers[spelled];
    const value: unknown = Array.isArray(given) && given.length === 1 ? given[0] : given;
    metadata[name] =
      name in metadata ? [metadata[name], value] : Buffer.isBuffer(value) ? String(value) : value;
  }
  return metadata;
}

export function hasSeal({ authorization }: Metadata): boolean {
  return (
    typeof authorization === 'string' && isSeal(credentialIn({ authorization }, 'bearer') ?? '')
  );
}

export function faultOf(authorization: unknown): string | undefined {
  if (typeof authorization !== 'string') return 'The authorization is not one value of text.';
  if (authorization.length > MAX_CREDENTIAL_BYTES)
    return 'The authorization is larger than 32 KiB.';
  return /^(bearer|basic) /i.test(authorization)
    ? undefined
    : 'The authorization must start with Bearer or Basic.';
}

/** A call whose credential and trace ids came in its transport's headers. */
export class MetadataCall implements IncomingCall {
  readonly zone: IncomingZone;
  readonly authorization: string | undefined;
  readonly malformed: string | undefined;
  readonly request = undefined;
  authenticators: readonly string[] | undefined;
  identity: MaybePromise<Identity> | undefined;
  audited = false;

  /** @param method and `path` name it in an audit event */
  constructor(
    private readonly method: string,
    private readonly path: string,
    metadata: Metadata,
    readonly content: () => ReceivedContent | undefined = () => undefined,
    readonly span?: () => SpanDescription,
  ) {
    const { authorization } = metadata;
    this.zone = { caller: undefined, trace: traceFrom(metadata) };
    this.malformed = authorization === undefined ? undefined : faultOf(authorization);
    this.authorization = this.malformed ? undefined : (authorization as string | undefined);
  }

  describe(): ReturnType<IncomingCall['describe']> {
    return { method: this.method, path: this.path.slice(0, MAX_PATH) };
  }
}

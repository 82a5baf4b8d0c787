import { hasSeal, MetadataCall, metadataOf } from '../../channels/metadata-call.js';
import { ownPayload } from '../../channels/own-payload.js';
import type { IncomingCall } from '../../inbound/incoming-call.js';
import type { RuleOptions } from '../../inbound/rule.options.js';
import { received } from '../../signing/seal.js';
import { messageSpan, type SpanDescription } from '../../telemetry/conventions.js';

/** What has come by a carrier that Baton does not know. */
export interface Received {
  /** Names in any case; values as text or bytes. */
  readonly headers: Readonly<Record<string, unknown>> | null | undefined;
  /** What a seal must have been made for, such as `pattern:orders.placed`. Without it, no seal counts. */
  readonly to?: string;
  readonly payload?: unknown;
  /** By default, any verified caller. */
  readonly rules?: RuleOptions;
}

/** @param name stands in an audit event for a message with no `to` */
export function receivedCall({ headers, to, payload }: Received, name = ''): IncomingCall {
  const metadata = metadataOf(headers);
  const read = to !== undefined && hasSeal(metadata) ? ownPayload(payload) : undefined;
  const content = read && received([to ?? ''], read.payload, read.bytes);
  const path = typeof to === 'string' ? to : name;
  const span = (): SpanDescription => messageSpan('process', path);
  const call = new MetadataCall('receive', path, metadata, () => content, span);
  return Object.assign(call, { canWait: true });
}

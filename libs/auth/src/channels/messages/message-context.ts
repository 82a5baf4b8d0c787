import { isObject, textOf, valueAt } from '../../base/json.js';
import type { Metadata } from '../metadata-call.js';
import type { NatsHeaders } from './client.js';
import { packetMetadata } from './packet-metadata.js';

export interface RabbitChannel {
  ack(message: unknown): void;
  nack(message: unknown, all: boolean, requeue: boolean): void;
}

/** The contexts of Nest's transports in one. Each has its own few of these methods. */
export interface MessageContext {
  getMetadata?(): unknown;
  getPattern?(): unknown;
  getChannel?(): unknown;
  getSubject?(): unknown;
  getTopic?(): unknown;
  getHeaders?(): unknown;
  getPacket?(): unknown;
  getMessage?(): unknown;
  getPartition?(): unknown;
  getChannelRef?(): RabbitChannel;
}

export function patternIn(context: MessageContext): string {
  const named =
    context.getPattern?.() ??
    context.getChannel?.() ??
    context.getSubject?.() ??
    context.getTopic?.();
  return textOf(named) ?? '';
}

function isNatsHeaders(headers: unknown): headers is NatsHeaders {
  return isObject(headers) && typeof headers.keys === 'function' && 'append' in headers;
}

function headersIn(context: MessageContext): unknown {
  if (context.getPartition) return valueAt(context.getMessage?.(), 'headers');
  if (context.getChannelRef) return valueAt(context.getMessage?.(), 'properties.headers');
  if (context.getPacket) return valueAt(context.getPacket(), 'properties.userProperties');
  if (!context.getHeaders) return packetMetadata.get(context) ?? context.getMetadata?.();
  const headers = context.getHeaders();
  if (!isNatsHeaders(headers)) return headers;
  return Object.fromEntries([...headers.keys()].map((name) => [name, headers.values(name)]));
}

const READ = new Set(['authorization', 'x-request-id', 'traceparent', 'tracestate']);

/** Other senders spell names as HTTP does, and some transports give a list or bytes for a value. */
export function metadataIn(context: MessageContext): Metadata {
  const [headers, metadata]: [unknown, Record<string, unknown>] = [headersIn(context), {}];
  if (!isObject(headers)) return metadata;
  for (const spelled of Object.keys(headers)) {
    const name = spelled.toLowerCase();
    if (!READ.has(name)) continue;
    const given = headers[spelled];
    const value: unknown = Array.isArray(given) && given.length === 1 ? given[0] : given;
    metadata[name] =
      name in metadata ? [metadata[name], value] : Buffer.isBuffer(value) ? String(value) : value;
  }
  return metadata;
}

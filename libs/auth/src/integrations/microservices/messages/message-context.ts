import { isObject, textOf, valueAt } from '../../../base/json.js';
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

/** As `messaging.system` names it. */
export function systemOf(context: MessageContext): string | undefined {
  if (context.getPartition) return 'kafka';
  if (context.getChannelRef) return 'rabbitmq';
  if (context.getPacket) return 'mqtt';
  if (context.getSubject) return 'nats';
  if (context.getChannel) return 'redis';
  return 'getSocketRef' in context ? 'tcp' : undefined;
}

function isNatsHeaders(headers: unknown): headers is NatsHeaders {
  return isObject(headers) && typeof headers.keys === 'function' && 'append' in headers;
}

export function headersIn(context: MessageContext): unknown {
  if (context.getPartition) return valueAt(context.getMessage?.(), 'headers');
  if (context.getChannelRef) return valueAt(context.getMessage?.(), 'properties.headers');
  if (context.getPacket) return valueAt(context.getPacket(), 'properties.userProperties');
  if (!context.getHeaders) return packetMetadata.get(context) ?? context.getMetadata?.();
  const headers = context.getHeaders();
  if (!isNatsHeaders(headers)) return headers;
  return Object.fromEntries([...headers.keys()].map((name) => [name, headers.values(name)]));
}

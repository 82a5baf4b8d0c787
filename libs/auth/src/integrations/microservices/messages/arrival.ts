import { attached } from '../../../base/attached.js';
import { isObject, textOf, valueAt } from '../../../base/json.js';
import type { MaybePromise } from '../../../base/maybe-promise.js';
import { reasonOf } from '../../../base/reason.js';
import { zones, type IncomingZone } from '../../../caller/zone.js';
import type { Identity } from '../../../inbound/incoming-call.js';
import { received, type ReceivedContent } from '../../../signing/seal.js';
import { messageSpan } from '../../../telemetry/conventions.js';
import { logger } from '../../../telemetry/logger.js';
import {
  hasSeal,
  MetadataCall,
  metadataOf,
  type Metadata,
} from '../../../channels/metadata-call.js';
import { kafkaValue } from '../../../channels/kafka-value.js';
import { headersIn, patternIn, systemOf, type MessageContext } from './message-context.js';
import type { Handler, Server } from './server.js';

/** The server that received a message, and the first of its handlers. */
export interface Delivery {
  readonly server: Server;
  readonly handler: Handler;
  /** Whether the server is one of Nest's own, and no subclass. */
  readonly isNests: boolean;
}

/** One handler's share of a message. */
export class MessageCall extends MetadataCall {
  constructor(
    readonly arrival: Arrival,
    metadata: Metadata,
    readonly identities: Map<string, MaybePromise<Identity>> | undefined,
  ) {
    super(
      'message',
      arrival.pattern,
      metadata,
      () => arrival.content,
      () => messageSpan('process', arrival.pattern, systemOf(arrival.context)),
    );
  }
}

function lengthOf(handler: Handler | undefined): number {
  return handler ? 1 + lengthOf(handler.next) : 0;
}

/** A message as it was before any guard, pipe or handler could change it. */
export class Arrival {
  readonly pattern: string = '';
  /** Only with a seal. */
  readonly content: ReceivedContent | undefined;
  /** That of its first handler, in which Nest also runs guards and filters. */
  readonly zone: IncomingZone;
  /** How many of its handlers have not refused it. */
  handlersLeft: number;
  /** Whether a handler refused it only for an outage. */
  metOutage = false;
  /** On a transport of the application's: whether an interceptor of its own makes the result an observable. */
  isIntercepted = false;
  readonly #metadata: Metadata = {};
  readonly #identities: MessageCall['identities'];
  #first: MessageCall | undefined;

  constructor(
    readonly data: unknown,
    readonly context: MessageContext,
    readonly delivery?: Delivery,
  ) {
    try {
      this.pattern = patternIn(context);
      this.#metadata = metadataOf(headersIn(context));
    } catch (error) {
      logger.error(`The headers of a message cannot be read: ${reasonOf(error)}`);
      this.#metadata = { authorization: null };
    }
    this.handlersLeft = lengthOf(delivery?.handler);
    this.#identities = this.handlersLeft > 1 ? new Map() : undefined;
    this.#first = new MessageCall(this, this.#metadata, this.#identities);
    this.zone = this.#first.zone;
    this.content = hasSeal(this.#metadata) ? this.#digest() : undefined;
  }

  /** Whether RabbitMQ waits for a handler to acknowledge it. */
  get awaitsAck(): boolean {
    const server = this.delivery?.server;
    return Boolean(server && this.context.getChannelRef && 'noAck' in server && !server.noAck);
  }

  nextCall(): MessageCall {
    const first = this.#first;
    this.#first = undefined;
    if (first) return first;
    const metadata = { ...this.#metadata, 'x-request-id': this.zone.trace.requestId };
    return new MessageCall(this, metadata, this.#identities);
  }

  #digest(): ReceivedContent {
    const { context, pattern } = this;
    const destinations = [pattern, ...this.#route()].map((one) => `pattern:${one}`);
    if (!context.getPartition) return received(destinations, this.data);
    const value = valueAt(context.getMessage?.(), 'value');
    return received(destinations, kafkaValue(value), Buffer.isBuffer(value) ? value : undefined);
  }

  /** An object pattern travels with its keys in any order, and is sealed as Nest spells its route. */
  #route(): string[] {
    const server = this.delivery?.server;
    if (!server || !/^[{[]/.test(this.pattern) || server.getHandlers().has(this.pattern)) return [];
    const route = textOf(server.getRouteFromPattern(this.pattern));
    return route ? [route] : [];
  }
}

const arrivals = attached<Arrival>();
let hasWarned = false;

export function arrive(data: unknown, context: unknown, delivery: Delivery): Arrival {
  const arrival = new Arrival(data, isObject(context) ? context : {}, delivery);
  arrivals.set(arrival.context, arrival);
  return arrival;
}

/** By the arguments of its handler. What came by no server that Baton knows is read as it is now. */
export function arrivalOf(data: unknown, context: unknown): Arrival {
  const known = isObject(context) ? arrivals.get(context) : undefined;
  // A custom transport may use one context for many messages, and a guard may replace the payload.
  if (known && (Object.is(known.data, data) || known.zone === zones.getStore())) return known;
  const arrival = new Arrival(data, isObject(context) ? context : {});
  if (arrival.context.getChannelRef && !hasWarned) {
    hasWarned = true;
    logger.warn(
      'Baton did not see a RabbitMQ message arrive, so it cannot reject one that it refuses. Is @nestjs/microservices installed twice?',
    );
  }
  return arrival;
}

import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { connectable, defer, from, mergeMap, ReplaySubject, type Observable } from 'rxjs';
import { isObject, valueAt } from '../../../base/json.js';
import { facade, overlay } from '../../../base/overlay.js';
import { reasonOf } from '../../../base/reason.js';
import { observedIn } from '../../../caller/listening.js';
import { zones } from '../../../caller/zone.js';
import type { Target } from '../../../outbound/target.js';
import { jsonOf, type SealedContent } from '../../../signing/seal.js';
import { messageSpan, type SpanDescription } from '../../../telemetry/conventions.js';
import { logger } from '../../../telemetry/logger.js';
import { outcomeOf, spanCall } from '../../../telemetry/spans.js';
import { contextFor, toldIn, untraced } from '../../../telemetry/trace-context.js';
import { inOrderOf } from '../../../channels/in-order.js';
import {
  answeredCall,
  commonHeaders,
  zoneOfCall,
  type Carried,
  type Sender,
} from '../../../channels/outgoing.js';
import { carrierOf, kafka, kafkaSerializer, systemOf } from './carriers.js';
import type { Client } from './client.js';
import { kafkaContent } from '../../../channels/kafka-value.js';

let records: Promise<(new (...given: never[]) => { data: unknown })[]> | undefined;

/** What the handler will get of `data`, in a list as it may have a `then`. A record has more. */
async function payloadOf(data: unknown): Promise<[unknown]> {
  records ??= import('@nestjs/microservices').then(({ RmqRecord, NatsRecord, MqttRecord }) => [
    RmqRecord,
    NatsRecord,
    MqttRecord,
  ]);
  return [(await records).some((type) => data instanceof type) ? valueAt(data, 'data') : data];
}

const warned = new WeakSet<Target>();

/** A request on Kafka is kept as long as an event is. */
function warnOfStoredTokens(target: Target): void {
  if (target.isStorable || warned.has(target)) return;
  warned.add(target);
  logger.warn(
    `Each send to ${target.name} leaves a usable token in its Kafka topic; give the target an assertion credential, or allowStoredTokens: true`,
  );
}

function statusOf(error: unknown): number | undefined {
  const isRefusal = isObject(error) && typeof error.code === 'string' && 'requestId' in error;
  return isRefusal && typeof error.status === 'number' ? error.status : undefined;
}

/** How often an event is sealed while the application goes on changing its payload. */
const SEALINGS = 3;

interface Prepared {
  readonly view: Client;
  readonly payload?: unknown;
  /** Of the payload, if it was sealed. */
  readonly json?: string | undefined;
}

/** A `ClientProxy` whose `send` and `emit` carry the target's credential. */
export function wrapClient(sender: Sender, client: Client): Client | undefined {
  const { target } = sender;
  const carrier = carrierOf(client, target.name);
  if (!carrier) return undefined;
  if (carrier === kafka) warnOfStoredTokens(target);
  // Whatever `connect` sets up has to hold on to the client itself, not to one call's view of it.
  const connect = (): Promise<unknown> =>
    zones.run(undefined, () => untraced(() => client.connect()));
  const connecting = { connect };
  const viewWith = (members: Partial<Client>): Client => overlay(client, members, connecting);
  const events = inOrderOf(client);
  const seals = target.credentials.some(({ seal }) => seal);

  const nameOf = (pattern: unknown): string =>
    typeof pattern === 'string' ? pattern : client.normalizePattern(pattern);
  const spanOf = (pattern: unknown) => (): SpanDescription =>
    messageSpan('send', nameOf(pattern), systemOf(client));

  const emitBy =
    (method: 'emit' | 'emitBatch') =>
    (pattern: unknown, data: unknown): Observable<unknown> => {
      const [outer, zone] = [zones.getStore(), zoneOfCall(sender)];
      const hop = spanCall(spanOf(pattern), zone?.trace, target.name);
      const context = hop && contextFor(outer?.trace);
      const carriedWith = async (sent: Omit<SealedContent, 'destination'>): Promise<Carried> => {
        const content = { destination: `pattern:${client.normalizePattern(pattern)}`, ...sent };
        return {
          common: commonHeaders(target, zone, hop),
          credential: await target.storedHeadersFor('emit', content, zone),
        };
      };
      const prepare = async (): Promise<Prepared> => {
        if (carrier === kafka) {
          const serializer = kafkaSerializer(client, (value) => carriedWith(kafkaContent(value)));
          return { view: viewWith({ serializer }) };
        }
        const [payload] = seals ? await payloadOf(data) : [];
        const json = seals ? jsonOf(payload) : undefined;
        const view = viewWith(carrier(client, await carriedWith({ payload })));
        await connect();
        return { view, payload, json };
      };
      // Nest sends a payload as it is when it leaves, so that is what the seal has to be for.
      const confirm = async (prepared: Prepared, sealings = 1): Promise<Prepared> => {
        if (!prepared.json || prepared.json === jsonOf(prepared.payload)) return prepared;
        if (sealings === SEALINGS)
          throw new TypeError('its payload changes faster than it is sealed');
        return confirm(await prepare(), sealings + 1);
      };
      // Like Nest's own it starts at once, and a failure is logged, as nobody need subscribe.
      const sending = connectable(
        defer(() => events.add(prepare(), confirm)).pipe(
          mergeMap(({ view }) => untraced(() => view[method]?.(pattern, data)) ?? []),
        ),
        { connector: () => new ReplaySubject(1), resetOnDisconnect: false },
      );
      sending.subscribe({
        error(error) {
          hop?.end(outcomeOf(error));
          logger.error(`An event for ${target.name} was not sent: ${reasonOf(error)}`);
        },
        complete: () => hop?.end(),
      });
      sending.connect();
      return observedIn(outer, context ? toldIn(context, sending) : sending);
    };

  return facade(client, {
    connect,
    send: (pattern: unknown, data: unknown) =>
      answeredCall(sender, {
        method: 'send',
        path: nameOf(pattern),
        span: spanOf(pattern),
        repeatable: true,
        timeout: target.settings.timeout,
        send(carried) {
          const view = viewWith(carrier(client, carried));
          const { pending } = events;
          return pending
            ? from(pending).pipe(mergeMap(() => view.send(pattern, data)))
            : view.send(pattern, data);
        },
        statusOf,
      }),
    close(): unknown {
      const { pending } = events;
      if (!pending) return client.close();
      // An event that left later would open the connection again.
      const patience = sleep(target.settings.timeout, undefined, { ref: false });
      return Promise.race([pending, patience])
        .then(() => nextTurn())
        .then(() => client.close());
    },
    emit: emitBy('emit'),
    ...(client.emitBatch && { emitBatch: emitBy('emitBatch') }),
  });
}

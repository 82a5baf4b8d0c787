import { isObject, type JsonObject } from '../../../base/json.js';
import type { MaybePromise } from '../../../base/maybe-promise.js';
import { ConfigError } from '../../../base/options/problems.js';
import type { Carried } from '../../../channels/outgoing.js';
import { requireMembers } from '../../../channels/supported.js';
import { PACKAGE, SUPPORTS } from '../supports.js';
import type { Client, NatsHeaders, Serializer } from './client.js';
import { serializeWith } from './serialize-packet.js';

/**
 * Gives the members of a client that one call replaces, so that its headers go out. They are added
 * after the application's serializer has run, and no record of the application's is changed.
 */
export type Carrier = (client: Client, carried: Carried) => Partial<Client>;

function merged({ common, credential }: Carried, own: unknown): JsonObject {
  const others = Object.entries(isObject(own) ? own : {}).filter(
    ([name]) => !Object.hasOwn(credential, name.toLowerCase()),
  );
  return { ...common, ...Object.fromEntries(others), ...credential };
}

/** TCP and Redis have no headers. `metadata` is where Nest 12 has them, and Nest 11 passes it over. */
const inPacket: Carrier = (client, carried) => ({
  serializer: {
    serialize(packet, options) {
      const own = (packet as JsonObject).metadata;
      const metadata = own
        ? merged(carried, own)
        : Object.assign({}, carried.common, carried.credential);
      return serializeWith(metadata, client.serializer, packet as JsonObject, options);
    },
  },
});

const rabbitMq: Carrier = (client, carried) => ({
  mergeHeaders: (...given) => merged(carried, client.mergeHeaders(...given)),
});

const nats: Carrier = (client, { common, credential }) => ({
  mergeHeaders(...given) {
    if (client.natsClient?.info && !client.natsClient.info.headers)
      throw new Error('The NATS server is older than 2.2, and would drop the credential');
    const own = client.mergeHeaders(...given) as NatsHeaders | undefined;
    const names =
      own?.keys().filter((name) => !Object.hasOwn(credential, name.toLowerCase())) ?? [];
    const ours = Object.entries({ ...common, ...credential }).filter(
      ([name]) => !names.includes(name),
    );
    // Only the client knows the NATS package's class for headers. It makes one of its static ones.
    const headers = client.mergeHeaders.call({
      options: { headers: Object.fromEntries(ours) },
    }) as NatsHeaders;
    for (const name of names)
      for (const value of own?.values(name) ?? []) headers.append(name, value);
    return headers;
  },
});

const mqtt: Carrier = (client, carried) => ({
  mergePacketOptions(...given) {
    const options = client.mergePacketOptions(...given) as { properties?: JsonObject } | undefined;
    const userProperties = merged(carried, options?.properties?.userProperties);
    // The MQTT package cannot write an empty set of them.
    if (Object.keys(userProperties).length === 0) return options;
    return { ...options, properties: { ...options?.properties, userProperties } };
  },
});

/** Kafka awaits its serializer, so each message of a batch can get headers of its own. */
export function kafkaSerializer(
  client: Client,
  carriedWith: (value: unknown) => MaybePromise<Carried>,
): Serializer {
  return {
    async serialize(data, options) {
      const message = (await client.serializer.serialize(data, options)) as JsonObject;
      return { ...message, headers: merged(await carriedWith(message.value), message.headers) };
    },
  };
}

export const kafka: Carrier = (client, carried) => ({
  serializer: kafkaSerializer(client, () => carried),
});

/** Each client is known by methods that only it has together. A minifier changes its class's name. */
const CARRIERS: readonly (readonly [Carrier, system: string, ...methods: string[]])[] = [
  [inPacket, 'tcp', 'createSocket', 'handleResponse'],
  [inPacket, 'redis', 'createRetryStrategy', 'getReplyPattern'],
  [rabbitMq, 'rabbitmq', 'consumeChannel', 'mergeHeaders'],
  [nats, 'nats', 'createSubscriptionHandler', 'mergeHeaders'],
  [mqtt, 'mqtt', 'mergeCloseEvent', 'mergePacketOptions'],
  [kafka, 'kafka', 'subscribeToResponseOf', 'getReplyTopicPartition'],
];

function rowOf(client: Client): (typeof CARRIERS)[number] | undefined {
  return CARRIERS.find(([, , ...methods]) =>
    methods.every((name) => typeof Reflect.get(client, name) === 'function'),
  );
}

/** As `messaging.system` names it. */
export function systemOf(client: Client): string | undefined {
  return rowOf(client)?.[1];
}

/** Nothing for a client of no transport of Nest's. Throws for one that would drop the credential. */
export function carrierOf(client: Client, target: string): Carrier | undefined {
  const carrier = rowOf(client)?.[0];
  if (carrier) requireMembers(SUPPORTS, PACKAGE, client, 'serializer', 'normalizePattern');
  if (carrier === nats) requireMembers(SUPPORTS, PACKAGE, client, 'natsClient');
  if (carrier === mqtt && client.options?.protocolVersion !== 5) {
    const message = 'MQTT drops the credential unless client and server have protocolVersion: 5';
    throw new ConfigError(`The client of the target ${target}`, [{ path: [], message }]);
  }
  return carrier;
}

import { MqttRecordBuilder, NatsRecordBuilder, RmqRecordBuilder } from '@nestjs/microservices';

const inMetadata = {
  // As Nest 12's dispatch hook does it, which Nest 11 lacks.
  sendRaw(client, method, pattern, data, metadata) {
    const { serializer } = client;
    client.serializer = {
      serialize: (packet) => ((client.serializer = serializer), { ...packet, metadata }),
    };
    return client[method](pattern, data);
  },
};
const byRecord = (record, headersIn) => ({
  record,
  headersIn,
  sendRaw: (client, method, pattern, data, headers) =>
    client[method](pattern, record(data, headers, client)),
});

/** How an application without Baton writes and reads each transport's headers. */
export const NATIVE = {
  TCP: inMetadata,
  Redis: inMetadata,
  NATS: byRecord(
    (data, headers, client) =>
      new NatsRecordBuilder(data)
        .setHeaders(client.mergeHeaders.call({ options: { headers } }))
        .build(),
    (context) =>
      Object.fromEntries(
        (context.getHeaders()?.keys() ?? []).map((name) => [name, context.getHeaders().get(name)]),
      ),
  ),
  MQTT: byRecord(
    (data, userProperties) => new MqttRecordBuilder(data).setProperties({ userProperties }).build(),
    (context) => context.getPacket().properties?.userProperties,
  ),
  RabbitMQ: byRecord(
    (data, headers) => new RmqRecordBuilder(data).setOptions({ headers }).build(),
    (context) => context.getMessage().properties.headers,
  ),
  Kafka: byRecord(
    (value, headers) => ({ value, headers }),
    (context) => context.getMessage().headers,
  ),
};

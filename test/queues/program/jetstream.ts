// A custom transport which knows nothing of Baton. Its events wait in JetStream, and its requests do not.
import { AckPolicy, jetstream, jetstreamManager, type JsMsg } from '@nats-io/jetstream';
import {
  connect,
  headers as natsHeaders,
  type Msg,
  type NatsConnection,
} from '@nats-io/transport-node';
import {
  BaseRpcContext,
  ClientProxy,
  Server,
  type ReadPacket,
  type WritePacket,
} from '@nestjs/microservices';
import { lastValueFrom } from 'rxjs';

const open = () => connect({ servers: process.env.BROKER_URL });

type Packet = ReadPacket & { headers?: Record<string, string> };

function optionsOf(packet: Packet) {
  const headers = natsHeaders();
  for (const [name, value] of Object.entries(packet.headers ?? {})) headers.set(name, value);
  return { headers };
}

export class JetStreamContext extends BaseRpcContext<[JsMsg | Msg]> {
  getHeaders(): Record<string, string> {
    const [{ headers }] = this.args;
    return Object.fromEntries(headers?.keys().map((name) => [name, headers.get(name)]) ?? []);
  }
}

export class JetStreamClient extends ClientProxy {
  private connection?: Promise<NatsConnection>;

  connect() {
    return (this.connection ??= open());
  }

  async close() {
    await (await this.connection)?.close();
  }

  unwrap<T>() {
    return this.connection as T;
  }

  protected publish(packet: Packet, answer: (reply: WritePacket) => void) {
    this.connect()
      .then((nats) =>
        nats.request(packet.pattern, JSON.stringify(packet.data), {
          ...optionsOf(packet),
          timeout: 20_000,
        }),
      )
      .then(
        (reply) => answer(reply.json()),
        (err) => answer({ err }),
      );
    return () => {};
  }

  protected async dispatchEvent(packet: Packet) {
    const stream = jetstream(await this.connect());
    await stream.publish(packet.pattern, JSON.stringify(packet.data), optionsOf(packet));
    return undefined as never;
  }
}

export class JetStreamServer extends Server {
  private connection?: NatsConnection;
  /** What it has told the broker not to deliver again. */
  readonly terminated: unknown[] = [];

  async listen(ready: () => void) {
    this.connection = await open();
    const [manager, name] = [await jetstreamManager(this.connection), `events${process.pid}`];
    for await (const earlier of manager.streams.names()) await manager.streams.delete(earlier);
    const subjects = [];
    for (const [subject, { isEventHandler }] of this.getHandlers())
      if (isEventHandler) subjects.push(subject);
      else
        this.connection.subscribe(subject, { callback: (_, message) => void this.answer(message) });
    await manager.streams.add({ name, subjects });
    await manager.consumers.add(name, { durable_name: name, ack_policy: AckPolicy.Explicit });
    const consumer = await jetstream(this.connection).consumers.get(name, name);
    await consumer.consume({ callback: (message) => void this.deliver(message) });
    ready();
  }

  private async run(message: JsMsg | Msg) {
    const handler = this.getHandlerByPattern(message.subject);
    const result = await handler?.(message.json(), new JetStreamContext([message]));
    return lastValueFrom(this.transformToObservable(result), { defaultValue: undefined });
  }

  private async answer(message: Msg) {
    const reply = await this.run(message).then(
      (response) => ({ response }),
      (err) => ({ err }),
    );
    message.respond(JSON.stringify({ ...reply, isDisposed: true }));
  }

  private async deliver(message: JsMsg) {
    try {
      await this.run(message);
      message.ack();
    } catch (error) {
      if ((error as { status?: number }).status === 503) return message.nak(1000);
      message.term();
      this.terminated.push(message.json());
    }
  }

  close() {
    return this.connection?.close();
  }

  on() {}

  unwrap<T>() {
    return this.connection as T;
  }
}

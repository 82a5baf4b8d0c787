// A custom transport for events, which knows nothing of Baton.
import { AckPolicy, jetstream, jetstreamManager, type JsMsg } from '@nats-io/jetstream';
import { connect, headers as natsHeaders, type NatsConnection } from '@nats-io/transport-node';
import { BaseRpcContext, ClientProxy, Server, type ReadPacket } from '@nestjs/microservices';
import { lastValueFrom } from 'rxjs';

const open = () => connect({ servers: process.env.BROKER_URL });

export class JetStreamContext extends BaseRpcContext<[JsMsg]> {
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

  protected publish(): never {
    throw new Error('This transport has events alone');
  }

  protected async dispatchEvent(packet: ReadPacket & { headers?: Record<string, string> }) {
    const headers = natsHeaders();
    for (const [name, value] of Object.entries(packet.headers ?? {})) headers.set(name, value);
    const stream = jetstream(await this.connect());
    await stream.publish(packet.pattern, JSON.stringify(packet.data), { headers });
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
    await manager.streams.add({ name, subjects: [...this.getHandlers().keys()] });
    await manager.consumers.add(name, { durable_name: name, ack_policy: AckPolicy.Explicit });
    const consumer = await jetstream(this.connection).consumers.get(name, name);
    await consumer.consume({ callback: (message) => void this.deliver(message) });
    ready();
  }

  private async deliver(message: JsMsg) {
    try {
      const handler = this.getHandlerByPattern(message.subject);
      const result = await handler?.(message.json(), new JetStreamContext([message]));
      await lastValueFrom(this.transformToObservable(result), { defaultValue: undefined });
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

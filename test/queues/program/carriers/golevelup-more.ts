// Handlers that the recipe does not show. Each order goes to the queue that its id starts with.
import { CurrentCaller, Public, Receives, Roles, Targets, type Caller } from '@baton/auth';
import {
  AmqpConnection,
  RabbitMQModule,
  RabbitPayload,
  RabbitRPC,
  RabbitSubscribe,
} from '@golevelup/nestjs-rabbitmq';
import { Inject, Injectable } from '@nestjs/common';
import type { Message } from 'amqplib';
import { BROKER_URL, ran, type Carrier } from '../carrier.js';
import { ship, type Order } from '../shipping.js';

const queueOptions = { durable: false, autoDelete: true };
const read = (payload: Order, { properties }: Message) => ({
  headers: properties.headers,
  to: 'orders',
  payload,
});

@Injectable()
class Rabbits {
  @Inject() private readonly targets!: Targets;
  @Inject() private readonly amqp!: AmqpConnection;

  async place(payload: Order) {
    const headers = await this.targets.seal('shipping', { to: 'orders', payload });
    const [routingKey = ''] = payload.id.split('-');
    if (routingKey !== 'rpc') return this.amqp.publish('', routingKey, payload, { headers });
    ran(await this.amqp.request({ exchange: '', routingKey, payload, headers }));
  }

  @RabbitSubscribe({ queue: 'bare', queueOptions })
  bare({ id }: Order) {
    ran({ id });
  }

  @Public()
  @RabbitSubscribe({ queue: 'open', queueOptions })
  open({ id }: Order) {
    ran({ id });
  }

  @Roles('buyer')
  @Receives(read)
  @RabbitSubscribe({ queue: 'parameters', queueOptions })
  async parameters(@CurrentCaller() { subject }: Caller, @RabbitPayload('id') id: string) {
    await ship({ id });
    ran({ id, subject });
  }

  @RabbitRPC({ queue: 'rpc', routingKey: 'rpc', queueOptions })
  @Receives(read)
  ask(@RabbitPayload() { id }: Order, @CurrentCaller() { subject }: Caller) {
    return { id, subject };
  }
}

export default {
  imports: [RabbitMQModule.forRoot({ uri: BROKER_URL })],
  providers: [Rabbits],
  place: (app, order) => app.get(Rabbits).place(order),
} satisfies Carrier;

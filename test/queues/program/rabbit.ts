import amqp from 'amqplib';
import { BROKER_URL } from './carrier.js';
import type { Order } from './shipping.js';

export const queueOptions = { durable: true, deadLetterExchange: '', deadLetterRoutingKey: 'dead' };
export const channel = await (await amqp.connect(BROKER_URL)).createConfirmChannel();

for (const queue of ['orders', 'dead']) await channel.deleteQueue(queue);
await channel.assertQueue('orders', queueOptions);
await channel.assertQueue('dead');

const dead: Order[] = [];
await channel.consume(
  'dead',
  (message) => {
    const body = JSON.parse(String(message?.content ?? '{}'));
    dead.push(body.data ?? body);
  },
  { noAck: true },
);

export const givenUp = async () => dead;

import { Roles } from '@baton/auth';
import { Controller } from '@nestjs/common';
import { Ctx, EventPattern, Payload, Transport, type RmqContext } from '@nestjs/microservices';
import pg from 'pg';
import { BROKER_URL, type Carrier } from '../carrier.js';
import { channel, givenUp, queueOptions } from '../rabbit.js';
import { Outbox } from '../recipes/outbox.js';
import { ship, type Order } from '../shipping.js';

const pool = new pg.Pool({ max: 3 });
await pool.query(process.env.OUTBOX_TABLE ?? '');

async function inTransaction(work: (client: pg.ClientBase) => Promise<void>) {
  const client = await pool.connect();
  await client.query('begin');
  await work(client);
  await client.query('commit');
  client.release();
}

@Controller()
class Shipping {
  @EventPattern<string>('placed')
  @Roles('buyer')
  async placed(@Payload() order: Order, @Ctx() context: RmqContext) {
    await ship(order);
    context.getChannelRef().ack(context.getMessage());
  }
}

export default {
  controllers: [Shipping],
  providers: [Outbox],
  connect(app) {
    const options = { urls: [BROKER_URL], queue: 'orders', queueOptions, noAck: false };
    app.connectMicroservice({ transport: Transport.RMQ, options });
    return app.startAllMicroservices();
  },
  place: (app, order) => inTransaction((client) => app.get(Outbox).add(client, 'placed', order)),
  publish: (app) => inTransaction((client) => app.get(Outbox).publish(client, channel)),
  givenUp,
} satisfies Carrier;

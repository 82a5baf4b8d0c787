// Handlers that the recipe does not show. Each order's job is named by the start of its id.
import { CurrentCaller, Receives, Roles, type Caller } from '@baton/auth';
import { BullModule, getQueueToken, Process, Processor } from '@nestjs/bull';
import { Scope } from '@nestjs/common';
import type { DoneCallback, Job, Queue } from 'bull';
import type { INestApplication } from '@nestjs/common';
import { BROKER_URL, ran, type Carrier } from '../carrier.js';
import { Orders, type Sealed } from '../recipes/orders.js';
import { ship } from '../shipping.js';

const read = ({ data }: Job<Sealed>) => ({
  headers: data.headers,
  to: 'orders',
  payload: data.order,
});
const queueOf = (app: INestApplication) => app.get<Queue<Sealed>>(getQueueToken('orders'));

@Processor('orders')
class Bulls {
  @Process('bare')
  bare() {}

  @Roles('buyer')
  @Receives(read)
  @Process('parameters')
  async parameters({ data }: Job<Sealed>, @CurrentCaller() { subject }: Caller) {
    await ship(data.order);
    ran({ id: data.order.id, subject });
  }

  @Process('callback')
  @Receives(read)
  @Roles('buyer')
  callback({ data }: Job<Sealed>, done: DoneCallback) {
    ship(data.order).then(() => done(), done);
  }
}

@Processor({ name: 'orders', scope: Scope.REQUEST })
class ScopedBulls {
  @Process('scoped')
  @Receives(read)
  @Roles('buyer')
  scoped({ data }: Job<Sealed>) {
    return ship(data.order);
  }
}

export default {
  imports: [BullModule.forRoot({ url: BROKER_URL }), BullModule.registerQueue({ name: 'orders' })],
  providers: [Orders, Bulls, ScopedBulls],
  place: async (app, order) =>
    queueOf(app).add(order.id.split('-')[0] ?? '', await app.get(Orders).pack(order)),
  givenUp: async (app) => (await queueOf(app).getFailed()).map(({ data }) => data.order),
} satisfies Carrier;

import { BullModule, getQueueToken } from '@nestjs/bull';
import type { Queue } from 'bull';
import { asEarlyUser, BROKER_URL, type Carrier } from '../carrier.js';
import { BullOrders, ordersQueue } from '../recipes/bull.js';
import { Orders, type Sealed } from '../recipes/orders.js';

export default {
  imports: [BullModule.forRoot({ url: BROKER_URL }), ordersQueue],
  providers: [Orders, BullOrders],
  connect: (app) => asEarlyUser(() => app.get(BullOrders).place({ id: 'early' })),
  place: (app, order) => app.get(BullOrders).place(order),
  async givenUp(app) {
    const failed = await app.get<Queue<Sealed>>(getQueueToken('orders')).getFailed();
    return failed.map(({ data }) => data.order);
  },
} satisfies Carrier;

import { asEarlyUser, type Carrier } from '../carrier.js';
import { SqsOrders } from '../recipes/sqs.js';
import { givenUp, redriveAfter, sendEarly, sqsModule } from '../sqs.js';

export default {
  imports: [sqsModule],
  providers: [SqsOrders],
  async connect(_app, targets) {
    const payload = JSON.stringify({ id: 'early' });
    await sendEarly(
      payload,
      await asEarlyUser(() => targets.seal('shipping', { to: 'orders', payload })),
    );
  },
  async place(app, order) {
    // The outage lasts as long as its test likes.
    await redriveAfter(order.id.startsWith('late-') ? 100 : 2);
    await app.get(SqsOrders).place(order);
  },
  givenUp,
} satisfies Carrier;

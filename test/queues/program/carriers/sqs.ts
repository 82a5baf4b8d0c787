import type { Carrier } from '../carrier.js';
import { SqsOrders } from '../recipes/sqs.js';
import { givenUp, sqsModule } from '../sqs.js';

export default {
  imports: [sqsModule],
  providers: [SqsOrders],
  place: (app, order) => app.get(SqsOrders).place(order),
  givenUp,
} satisfies Carrier;

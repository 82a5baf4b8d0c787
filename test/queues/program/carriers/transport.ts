import { lastValueFrom } from 'rxjs';
import type { Carrier } from '../carrier.js';
import { JetStreamServer } from '../jetstream.js';
import { OrdersController, SealingClient } from '../recipes/transport.js';
import type { Order } from '../shipping.js';

const strategy = new JetStreamServer();

export default {
  controllers: [OrdersController],
  providers: [SealingClient],
  connect(app) {
    app.connectMicroservice({ strategy });
    return app.startAllMicroservices();
  },
  place: (app, order) => lastValueFrom(app.get(SealingClient).emit('orders', order)),
  givenUp: async () => strategy.terminated as Order[],
} satisfies Carrier;

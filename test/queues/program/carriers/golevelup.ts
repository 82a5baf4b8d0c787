import { RabbitMQModule } from '@golevelup/nestjs-rabbitmq';
import { BROKER_URL, type Carrier } from '../carrier.js';
import { givenUp, queueOptions } from '../rabbit.js';
import { RabbitOrders } from '../recipes/golevelup.js';

export default {
  imports: [
    RabbitMQModule.forRoot({
      uri: BROKER_URL,
      defaultHandler: 'all',
      handlers: { all: { queueOptions } },
    }),
  ],
  providers: [RabbitOrders],
  place: (app, order) => app.get(RabbitOrders).place(order),
  givenUp,
} satisfies Carrier;

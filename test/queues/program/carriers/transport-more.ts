// Handlers with no @Receives. Each order's pattern is the start of its id.
import { CurrentCaller, Public, Roles, type Caller } from '@baton/auth';
import { Controller } from '@nestjs/common';
import { EventPattern, Payload, type ReadPacket } from '@nestjs/microservices';
import { lastValueFrom } from 'rxjs';
import { ran, type Carrier } from '../carrier.js';
import { JetStreamClient, JetStreamServer } from '../jetstream.js';
import type { Order } from '../shipping.js';

class TokenClient extends JetStreamClient {
  protected override dispatchEvent(packet: ReadPacket) {
    const { token } = packet.data;
    return super.dispatchEvent({
      ...packet,
      headers: token && { authorization: `Bearer ${token}` },
    });
  }
}

const [client, strategy] = [new TokenClient(), new JetStreamServer()];

@Controller()
class Events {
  @Public()
  @EventPattern('open')
  open(@Payload() { id }: Order) {
    ran({ id });
  }

  @Roles('buyer')
  @EventPattern('guarded')
  guarded(@Payload() { id }: Order, @CurrentCaller() { subject }: Caller) {
    ran({ id, subject });
  }
}

export default {
  controllers: [Events],
  connect(app) {
    app.connectMicroservice({ strategy });
    return app.startAllMicroservices();
  },
  place: (_app, order) => lastValueFrom(client.emit(order.id.split('-')[0], order)),
  givenUp: async () => strategy.terminated as Order[],
} satisfies Carrier;

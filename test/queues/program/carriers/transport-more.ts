// Handlers that the recipe does not show. Each order's pattern is the start of its id.
import { CurrentCaller, Public, Receives, Roles, type Caller, type Targets } from '@baton/auth';
import { Controller } from '@nestjs/common';
import {
  EventPattern,
  MessagePattern,
  Payload,
  type ReadPacket,
  type WritePacket,
} from '@nestjs/microservices';
import { lastValueFrom } from 'rxjs';
import { ran, type Carrier } from '../carrier.js';
import { JetStreamClient, JetStreamServer, type JetStreamContext } from '../jetstream.js';
import type { Order } from '../shipping.js';

let targets: Targets;

class TokenClient extends JetStreamClient {
  protected override publish(packet: ReadPacket, answer: (reply: WritePacket) => void) {
    targets.headersFor('shipping').then(
      (headers) => super.publish({ ...packet, headers }, answer),
      (err) => answer({ err }),
    );
    return () => {};
  }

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
class Handlers {
  @MessagePattern('ask')
  @Receives((_: Order, context: JetStreamContext) => ({ headers: context.getHeaders() }))
  @Roles('buyer')
  ask(@Payload() { id }: Order, @CurrentCaller() { subject }: Caller) {
    return { id, subject };
  }

  @Public()
  @EventPattern('open')
  open(@Payload() { id }: Order) {
    ran({ id });
  }

  @Roles('buyer')
  @EventPattern<string>('guarded')
  guarded(@Payload() { id }: Order, @CurrentCaller() { subject }: Caller) {
    ran({ id, subject });
  }
}

export default {
  controllers: [Handlers],
  connect(app, shop) {
    targets = shop;
    app.connectMicroservice({ strategy });
    return app.startAllMicroservices();
  },
  async place(_app, order) {
    const [pattern] = order.id.split('-');
    if (pattern !== 'ask') return lastValueFrom(client.emit(pattern, order));
    ran(await lastValueFrom(client.send(pattern, order)).catch((error) => error));
  },
  givenUp: async () => strategy.terminated as Order[],
} satisfies Carrier;

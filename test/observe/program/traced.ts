// An order goes from HTTP over a channel into a job, and from there to the ledger by HTTP.
import {
  AuthModule,
  CallerContext,
  InjectTarget,
  Receiver,
  Receives,
  Roles,
  Targets,
} from '@baton/auth';
import { BullModule, getQueueToken, Processor, WorkerHost } from '@nestjs/bullmq';
import { Controller, Get, Inject, Injectable, Module, Param } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientProxyFactory,
  EventPattern,
  GrpcMethod,
  MessagePattern,
  Transport,
} from '@nestjs/microservices';
import { context, propagation, trace } from '@opentelemetry/api';
import { lastValueFrom, map } from 'rxjs';

const { ISSUER, LEDGER_URL, REDIS_PORT, GRPC_URL, CHANNELS, NAME } = process.env;
const channels: Record<string, object> = JSON.parse(CHANNELS);
const grpc = {
  transport: Transport.GRPC,
  options: { url: GRPC_URL, package: 'shop', protoPath: 'shop.proto' },
};
const [ASK, TELL, CLOSED] = ['ask', 'tell', 'closed'].map((pattern) => `${NAME}.${pattern}`);
const clients = {};
const ownSpan = (name: string) => trace.getTracer('app').startSpan(name).end();

@Injectable()
class Shipping {
  constructor(@InjectTarget('jobs') private readonly queue) {}

  async ship({ id }) {
    ownSpan('shipping');
    const { opts } = await this.queue.add('ship', { id });
    console.log(JSON.stringify({ id, stored: opts.baton }));
    return { id };
  }

  @Receives((message: { headers; payload }) => ({ ...message, to: 'outbox' }))
  receive({ payload }) {
    return this.ship(payload);
  }
}

@Processor(NAME)
class Jobs extends WorkerHost {
  constructor(@InjectTarget('ledger') private readonly ledger) {
    super();
  }

  async process({ data }) {
    await this.ledger.axiosRef.get(`/${data.id}?key=hidden`);
  }
}

@Controller()
class Handlers {
  constructor(@Inject(Shipping) private readonly shipping: Shipping) {}

  @MessagePattern(ASK)
  ask(order) {
    return this.shipping.ship(order);
  }

  @EventPattern(TELL)
  tell(order) {
    return this.shipping.ship(order);
  }

  @GrpcMethod('Orders')
  place(order) {
    return this.shipping.ship(order);
  }

  @Roles('nobody')
  @MessagePattern(CLOSED)
  closed() {}
}

@Controller()
class Routes {
  constructor(
    @Inject(Targets) private readonly targets: Targets,
    @Inject(Receiver) private readonly receiver: Receiver,
    @Inject(Shipping) private readonly shipping: Shipping,
    @InjectTarget('exchanged') private readonly exchanged,
    @InjectTarget('ledger') private readonly ledger,
  ) {}

  @Get('order/:channel/:how/:id')
  async order(@Param() { channel, how, id }) {
    if (channel === 'seal') return this.seal(how, { id });
    const client = this.targets.wrap(how === 'emit' ? 'shipping' : 'asked', clients[channel]);
    const replies =
      channel === 'gRPC'
        ? client.getService('Orders').place({ id })
        : how === 'emit'
          ? client.emit(TELL, { id })
          : client.send(how === 'send' ? ASK : CLOSED, { id });
    await lastValueFrom(replies.pipe(map(() => ownSpan('replied'))), { defaultValue: null });
  }

  /** What was sealed is received outside the request, as a poller would. */
  async seal(how: string, payload: { id: string }) {
    const headers = await this.targets.seal('shipping', { to: 'outbox', payload });
    const message = { headers, payload };
    outbox.push(() =>
      how === 'run'
        ? this.receiver.run({ ...message, to: 'outbox' }, () => this.shipping.ship(payload))
        : this.shipping.receive(message),
    );
  }

  @Get('exchange/:id')
  async exchange(@Param() { id }) {
    await this.exchanged.axiosRef.get(`/${id}`);
  }

  @Get('fetch/:id')
  async fetch(@Param() { id }) {
    const url = `${LEDGER_URL}/${id}`;
    await fetch(url, { headers: await this.targets.headersFor('ledger', { url }) });
  }

  @Get('stream/:id')
  async stream(@Param() { id }) {
    const { data } = await this.ledger.axiosRef.get(`/${id}`, { responseType: 'stream' });
    await new Promise((resolve) => data.on('end', () => resolve(ownSpan('ended'))).resume());
  }

  @Get('own/:id')
  async own(@Param() { id }) {
    const baggage = propagation.createBaggage({ added: { value: 'here' } });
    await context.with(propagation.setBaggage(context.active(), baggage), () =>
      trace.getTracer('app').startActiveSpan('own', async (span) => {
        await new CallerContext().bind(this.ledger).axiosRef.get(`/${id}`);
        span.end();
      }),
    );
  }
}

const outbox: (() => Promise<unknown>)[] = [];
setInterval(() => outbox.splice(0).forEach((receive) => void receive()), 10);

@Module({
  imports: [
    AuthModule.forRoot({
      issuers: [{ issuer: ISSUER, audience: 'api' }],
      signing: { issuer: 'shop', keyFile: `${NAME}.pem` },
      clients: { shop: { issuer: ISSUER, clientId: 'shop', clientSecret: 'shop-test-secret' } },
      targets: {
        shipping: { credential: 'assertion' },
        asked: { credential: 'relay' },
        jobs: { credential: 'assertion' },
        ledger: { url: LEDGER_URL, credential: 'assertion' },
        exchanged: { url: LEDGER_URL, credential: { type: 'exchange', client: 'shop' } },
      },
    }),
    BullModule.registerQueue({
      name: NAME,
      connection: { host: '127.0.0.1', port: Number(REDIS_PORT) },
    }),
    AuthModule.forTargets('ledger', 'exchanged', { name: 'jobs', provider: getQueueToken(NAME) }),
  ],
  controllers: [Routes, Handlers],
  providers: [Shipping, Jobs],
})
class AppModule {}

const app = await NestFactory.create(AppModule, { logger: ['warn', 'error'] });
for (const [name, options] of Object.entries({ ...channels, gRPC: grpc })) {
  app.connectMicroservice(options);
  clients[name] = ClientProxyFactory.create(options);
}
await app.init();
await app.startAllMicroservices();
await app.listen(0, '127.0.0.1');
console.log(JSON.stringify({ msg: 'listening', url: await app.getUrl() }));

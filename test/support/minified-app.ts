// A program with every channel, which tests bundle with its packages and then minify or change.
import 'reflect-metadata';
import { AuthModule, CurrentCaller, Public, Roles, Targets } from '@baton/auth';
import { ApolloDriver } from '@nestjs/apollo';
import { BullModule, getQueueToken, Processor, WorkerHost } from '@nestjs/bullmq';
import { Controller, Inject, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { ExpressAdapter } from '@nestjs/platform-express';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { FlowProducer } from 'bullmq';

const { auth, connection, name } = JSON.parse(process.env.SETTINGS);
const broker = { transport: Transport.REDIS, options: connection };

@Processor(name)
@Roles('admin')
class Reports extends WorkerHost {
  async process(_job, @CurrentCaller() caller) {
    return `ran as ${caller?.subject}`;
  }
}

@Controller()
class Orders {
  readonly client;

  constructor(
    @Inject(Targets) readonly targets,
    @Inject(getQueueToken(name)) readonly queue,
  ) {
    this.client = targets.wrap('self', ClientProxyFactory.create(broker));
    // These are never used, and so need no broker.
    for (const transport of [Transport.TCP, Transport.RMQ, Transport.NATS, Transport.MQTT])
      targets.wrap(
        'self',
        ClientProxyFactory.create({ transport, options: { protocolVersion: 5 } }),
      );
  }

  @Post('messages') send() {
    return this.client.send('wipe', {});
  }

  @MessagePattern('wipe') @Roles('admin') wipe(@CurrentCaller() caller) {
    return { subject: caller.subject };
  }

  @Post('jobs') async add() {
    const flows = this.targets.wrap('billing', new FlowProducer({ connection }));
    const { job } = await flows.add({ name: 'flow', queueName: name });
    const { id } = await this.targets.wrap('billing', this.queue).add('report', {});
    return [{ id }, { id: job.id }];
  }
}

@WebSocketGateway({ connectionStateRecovery: {} })
class Chat {
  @SubscribeMessage('me') @Roles('admin') me(@CurrentCaller() caller) {
    return { subject: caller.subject };
  }
}

@WebSocketGateway({ namespace: /^\/room-\d+$/ })
class Rooms extends Chat {}

@Resolver()
class Me {
  @Query('me') @Public() me(@CurrentCaller() caller) {
    return caller?.subject;
  }
}

@Resolver('Account')
class Accounts {
  @Query('account') @Public() account() {
    return {};
  }
  @Query('audit') @Roles('admin') audit() {}
  @ResolveField('salary') @Roles('admin') salary() {
    return 1;
  }
}

@Module({
  imports: [
    AuthModule.forRoot(auth),
    BullModule.forRoot({ connection }),
    BullModule.registerQueue({ name }),
    GraphQLModule.forRoot({
      driver: ApolloDriver,
      typeDefs:
        'type Account { salary: Int } type Query { me: String account: Account audit: Int }',
      fieldResolverEnhancers: process.env.OPEN_FIELDS ? [] : ['guards'],
      subscriptions: { 'graphql-ws': true },
    }),
  ],
  controllers: [Orders],
  providers: [Reports, Chat, Rooms, Me, Accounts],
})
class App {}

const app = await NestFactory.create(App, new ExpressAdapter(), { logger: ['error'] });
app.useWebSocketAdapter(new IoAdapter(app.getHttpServer()));
app.connectMicroservice(broker);
await app.startAllMicroservices();
// It is given its handlers, and never listens.
app.connectMicroservice({ transport: Transport.RMQ, options: {} });
await app.listen(0, '127.0.0.1');
const names = [BullModule, GraphQLModule, FlowProducer].map((type) => type.name);
console.log(JSON.stringify({ msg: 'listening', url: await app.getUrl(), names }));

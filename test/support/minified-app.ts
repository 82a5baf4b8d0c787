// A program that test/slow/minified-channels.spec.ts bundles and minifies, with Nest and BullMQ in it.
import 'reflect-metadata';
import { AuthModule, CurrentCaller, Public, Roles, Targets } from '@baton/auth';
import { ApolloDriver } from '@nestjs/apollo';
import { BullModule, getQueueToken, Processor, WorkerHost } from '@nestjs/bullmq';
import { Controller, Inject, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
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
  constructor(
    @Inject(Targets) readonly targets,
    @Inject(getQueueToken(name)) readonly queue,
  ) {}

  @Post('messages') send() {
    return this.targets.wrap('self', ClientProxyFactory.create(broker)).send('wipe', {});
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

@WebSocketGateway()
class Chat {
  @SubscribeMessage('me') @Roles('admin') me(@CurrentCaller() caller) {
    return { subject: caller.subject };
  }
}

@Resolver()
class Me {
  @Query('me') @Public() me(@CurrentCaller() caller) {
    return caller?.subject;
  }
}

@Module({
  imports: [
    AuthModule.forRoot(auth),
    BullModule.forRoot({ connection }),
    BullModule.registerQueue({ name }),
    GraphQLModule.forRoot({
      driver: ApolloDriver,
      typeDefs: 'type Query { me: String }',
      subscriptions: { 'graphql-ws': true },
    }),
  ],
  controllers: [Orders],
  providers: [Reports, Chat, Me],
})
class App {}

const app = await NestFactory.create(App, new ExpressAdapter(), { logger: ['error'] });
app.useWebSocketAdapter(new IoAdapter(app.getHttpServer()));
app.connectMicroservice(broker);
await app.startAllMicroservices();
await app.listen(0, '127.0.0.1');
const names = [BullModule, GraphQLModule, FlowProducer].map((type) => type.name);
console.log(JSON.stringify({ msg: 'listening', url: await app.getUrl(), names }));

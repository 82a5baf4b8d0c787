// An app with Sentry's filter and nestjs-pino, whose calls fail in each way that they can.
import { setTimeout as sleep } from 'node:timers/promises';
import { AuthError, AuthEvents, AuthModule, InjectTarget, Roles, Targets } from '@baton/auth';
import { ApolloDriver } from '@nestjs/apollo';
import { BullModule, getQueueToken, Processor, WorkerHost } from '@nestjs/bullmq';
import { Controller, Get, Inject, Logger, Module, Param } from '@nestjs/common';
import { APP_FILTER, NestFactory } from '@nestjs/core';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import * as Sentry from '@sentry/nestjs';
import { SentryGlobalFilter, SentryModule } from '@sentry/nestjs/setup';
import { Logger as PinoLogger } from 'nestjs-pino';
import { logging } from './recipes/logging.js';
import { reportFailures } from './recipes/report-failures.js';

const { ISSUER, DOWN_URL, LEDGER_URL, TCP_PORT, REDIS_PORT, REPORT } = process.env;
const tcp = { transport: Transport.TCP, options: { host: '127.0.0.1', port: Number(TCP_PORT) } };
const client = ClientProxyFactory.create(tcp);

@Controller()
class Routes {
  constructor(
    @Inject(Targets) private readonly targets: Targets,
    @InjectTarget('ledger') private readonly ledger,
    @InjectTarget('jobs') private readonly jobs,
    @InjectTarget('down') private readonly down,
    @InjectTarget('exchanged') private readonly exchanged,
  ) {}

  @Get('call/:target/:path')
  async call(@Param() { target, path }) {
    await this[target].axiosRef.get(`/${path}`, { timeout: path === 'never' ? 50 : 0 });
  }

  @Get('caught')
  async caught() {
    await this.ledger.axiosRef.get('/500').catch(() => undefined);
  }

  @Roles('nobody')
  @Get('closed')
  closed() {}

  @Get('message')
  message() {
    return this.targets
      .wrap('self', client)
      .send('fail', {})
      .forEach(() => undefined)
      .catch(({ status, code }) => ({ status, code }));
  }

  @MessagePattern('fail')
  async fail() {
    await this.ledger.axiosRef.get('/500');
  }

  @Get('job')
  async job() {
    const job = await this.jobs.add('fail', {});
    while (!(await job.isFailed())) await sleep(10);
  }

  @Get('log')
  log() {
    new Logger('Routes').log('in the handler');
  }

  /** Its event comes after all that were captured before. */
  @Get('mark/:text')
  async mark(@Param() { text }) {
    await Sentry.flush();
    Sentry.captureException(new AuthError('invalid_request', text, { detail: text }));
  }
}

@Resolver()
class Fields {
  constructor(@InjectTarget('ledger') private readonly ledger) {}

  @Query(() => String)
  async fail() {
    await this.ledger.axiosRef.get('/500');
  }
}

@Processor('jobs')
class Jobs extends WorkerHost {
  constructor(@InjectTarget('down') private readonly down) {
    super();
  }

  async process() {
    await this.down.axiosRef.get('/');
  }
}

const relay = { credential: 'relay' } as const;

@Module({
  imports: [
    SentryModule.forRoot(),
    logging,
    GraphQLModule.forRoot({ driver: ApolloDriver, autoSchemaFile: true }),
    AuthModule.forRoot({
      issuers: [
        { issuer: ISSUER, audience: 'api' },
        { issuer: DOWN_URL, audience: 'api', keys: { lazy: true } },
      ],
      clients: { shop: { issuer: ISSUER, clientId: 'shop', clientSecret: process.env.SECRET } },
      targets: {
        self: relay,
        jobs: { ...relay, allowStoredTokens: true },
        ledger: { ...relay, url: LEDGER_URL, headers: { 'x-api-key': process.env.SECRET } },
        down: { ...relay, url: DOWN_URL },
        exchanged: { url: LEDGER_URL, credential: { type: 'exchange', client: 'shop' } },
      },
    }),
    AuthModule.forTargets('ledger', 'down', 'exchanged', {
      name: 'jobs',
      provider: getQueueToken('jobs'),
    }),
    BullModule.registerQueue({
      name: 'jobs',
      connection: { host: '127.0.0.1', port: Number(REDIS_PORT) },
    }),
  ],
  controllers: [Routes],
  providers: [Fields, Jobs, { provide: APP_FILTER, useClass: SentryGlobalFilter }],
})
class AppModule {}

const app = await NestFactory.create(AppModule, { bufferLogs: true });
app.useLogger(app.get(PinoLogger));
if (REPORT) reportFailures(app.get(AuthEvents));
app.connectMicroservice(tcp);
await app.startAllMicroservices();
await app.listen(0, '127.0.0.1');
console.log(JSON.stringify({ msg: 'listening', url: await app.getUrl() }));

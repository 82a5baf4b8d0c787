import {
  AuthModule,
  CallerContext,
  CurrentCaller,
  InjectTarget,
  Roles,
  Targets,
} from '@baton/auth';
import {
  BullModule,
  BullRegistrar,
  getQueueToken,
  OnWorkerEvent,
  Processor,
  WorkerHost,
} from '@nestjs/bullmq';
import * as nestBull from '@nestjs/bullmq';
import { Controller, Get, Headers, Inject, Module, Scope } from '@nestjs/common';
import { MessagePattern, Transport } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { Worker } from 'bullmq';
import { firstValueFrom } from 'rxjs';
import { later } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { freePort, startTarget } from '../support/http.js';
import { processorOf, SEALING, startQueue } from '../support/jobs.js';
import { connect, SIGNING } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';

// The oldest versions have neither.
const { ProcessorDecoratorService } = nestBull;
const aborted = 'cancelJob' in Worker.prototype ? false : null;
const itWithDecorator = ProcessorDecoratorService ? it : it.skip;

describeWith(['redis-server'], 'processors', () => {
  let redis;
  beforeAll(async () => void (redis = await startRedis()));
  const resultOf = async (q, adding) => {
    const { returnvalue, failedReason } = await q.ended(await adding);
    return returnvalue ?? failedReason;
  };

  it.each([0, 1, 2, 3])(
    'gives @CurrentCaller() as parameter %i, and job, token and signal to the others',
    async (position) => {
      const q = await startQueue(redis);
      @Processor(q.name)
      class Reports extends WorkerHost {
        async process(a, b, c, d) {
          const args = [a, b, c, d];
          const [caller] = args.splice(position, 1);
          return [caller?.subject, args[0].name, typeof args[1], args[2]?.aborted];
        }
      }
      CurrentCaller()(Reports.prototype, 'process', position);
      await q.startBilling([Reports]);
      expect(await resultOf(q, q.add('alice'))).toEqual(['alice', 'report', 'string', aborted]);
      expect(await resultOf(q, q.plain.add('bare', {}))).toEqual([null, 'bare', 'string', aborted]);
    },
  );

  it('enforces an inherited rule on process, in a processor that a factory makes', async () => {
    const q = await startQueue(redis);
    class Base extends WorkerHost {
      @Roles('admin') async process(_job, @CurrentCaller() caller) {
        return caller.subject;
      }
    }
    @Processor(q.name)
    class Reports extends Base {}
    await q.startBilling([{ provide: 'made', useFactory: async () => new Reports() }]);
    expect(await resultOf(q, q.add('bob'))).toMatch(/^forbidden/);
    expect(await resultOf(q, q.add('alice', {}, { roles: ['admin'] }))).toBe('alice');
  });

  it("makes a request-scoped processor in its job's scope, and none for a refused job", async () => {
    const q = await startQueue(redis);
    const madeFor = [];
    @Processor({ name: q.name, scope: Scope.REQUEST })
    class Reports extends WorkerHost {
      constructor(@Inject(CallerContext) context) {
        super();
        madeFor.push(context.current?.subject);
      }
      @Roles('admin') async process(job, @CurrentCaller() caller) {
        return [job.name, caller.subject];
      }
    }
    await q.startBilling([Reports]);
    expect(await resultOf(q, q.add('bob'))).toMatch(/^forbidden/);
    expect(await resultOf(q, q.add('alice', {}, { roles: ['admin'] }))).toEqual([
      'report',
      'alice',
    ]);
    expect(madeFor).toEqual(['alice']);
  });

  itWithDecorator(
    "runs the application's own ProcessorDecoratorService, as the job's caller",
    async () => {
      const q = await startQueue(redis);
      @Processor(q.name)
      class Reports extends WorkerHost {
        async process(_job, _token, @CurrentCaller() caller) {
          return caller.subject;
        }
      }
      const decorate = (process) => async (job) => [
        new CallerContext().current.subject,
        await process(job),
      ];
      const module = await Test.createTestingModule({
        imports: [
          AuthModule.forRoot({ issuers: { ...SIGNING, audience: 'billing' } }),
          BullModule.forRoot({ connection: q.connection }),
          BullModule.registerQueue({ name: q.name }),
        ],
        providers: [Reports],
      })
        .overrideProvider(ProcessorDecoratorService)
        .useFactory({ factory: async () => ({ decorate }) })
        .compile();
      later(() => module.close());
      await module.init();
      expect(await resultOf(q, q.add('alice'))).toEqual(['alice', 'alice']);
    },
  );

  it('keeps two applications apart that share a processor class', async () => {
    const q = await startQueue(redis);
    const Reports = processorOf(q.name);
    const trusting = await q.startBilling([Reports]);
    const auth = { issuers: q.issuer.options };
    const wary = await q.startBilling([Reports], { auth, bull: { prefix: 'wary' } });
    const other = q.queueOf(q.name, { prefix: 'wary' });
    const refused = await q.ended(await q.as('bob', () => q.wrap(other).add('a', {})), other);
    expect(refused.failedReason).toMatch(/^invalid_token/);
    expect(await resultOf(q, q.add('alice'))).toMatchObject({ subject: 'alice' });
    expect([trusting.refusals().length, wary.refusals().length]).toEqual([0, 1]);
  });

  it.each([true, false])(
    'runs a bare job outside any request, though a request started its worker (autorun: %s)',
    async (autorun) => {
      const [q, ledger, heard] = [await startQueue(redis), await startTarget(), []];
      @Processor(q.name, { autorun })
      class Reports extends WorkerHost {
        @InjectTarget('ledger') ledger;
        process() {
          return firstValueFrom(this.ledger.get('/')).catch(({ code }) => code);
        }
        @OnWorkerEvent('completed') completed() {
          heard.push(new CallerContext().current);
        }
      }
      const { nest } = await q.startBilling([Reports], {
        auth: { targets: { ledger: { url: ledger.url, credential: 'relay' } } },
        bull: { extraOptions: { manualRegistration: true } },
      });
      q.as('alice', () => {
        nest.get(BullRegistrar).register();
        if (!autorun) void nest.get(Reports).worker.run();
      });
      expect(await resultOf(q, q.plain.add('report', {}))).toBe('no_caller');
      await eventually(() => expect(heard).toEqual([undefined]));
    },
  );

  it('lets a running job make its calls while the application shuts down', async () => {
    const [q, ledger] = [await startQueue(redis), await startTarget()];
    let closing;
    @Processor(q.name)
    class Reports extends WorkerHost {
      @InjectTarget('ledger') ledger;
      async process() {
        closing = billing.nest.close();
        await eventually(() => expect(this.worker.closing).toBeDefined());
        return (await firstValueFrom(this.ledger.get('/'))).data.subject;
      }
    }
    const billing = await q.startBilling([Reports], {
      auth: {
        signing: { issuer: 'billing', secret: 'x'.repeat(32) },
        targets: { ledger: { url: ledger.url, credential: 'assertion' } },
      },
    });
    expect(await resultOf(q, q.add('alice'))).toBe('alice');
    await closing;
  });

  it('keeps one user through HTTP, a message, a job and HTTP again', async () => {
    const q = await startQueue(redis);
    const signing = (issuer) => ({ issuer, secret: issuer.padEnd(32, '.') });
    const tcp = {
      transport: Transport.TCP,
      options: { host: '127.0.0.1', port: await freePort() },
    };
    const hops = [];
    const note = ({ subject, actors }) => hops.push({ subject, actors });

    @Controller()
    class Ledger {
      @Get('entries') entries(@CurrentCaller() caller, @Headers('x-request-id') id) {
        note(caller);
        return { id };
      }
    }
    const ledger = await startApp(
      { issuers: { ...signing('billing'), audience: 'ledger' } },
      { controllers: [Ledger] },
    );

    @Processor(q.name)
    class Billing extends WorkerHost {
      @InjectTarget('ledger') ledger;
      async process(_job, _token, @CurrentCaller() caller) {
        note(caller);
        return (await firstValueFrom(this.ledger.get('/entries'))).data;
      }
    }
    await q.startBilling([Billing], {
      auth: {
        issuers: { ...signing('orders'), audience: 'billing' },
        signing: signing('billing'),
        targets: { ledger: { url: ledger.url, credential: 'assertion' } },
      },
    });

    @Controller()
    class Orders {
      @InjectTarget('billing') queue;
      @MessagePattern('order') async order(@CurrentCaller() caller) {
        note(caller);
        return { id: (await this.queue.add('bill', {})).id };
      }
    }
    @Module({
      imports: [
        BullModule.registerQueue({ name: q.name, connection: q.connection }),
        AuthModule.forTargets({ name: 'billing', provider: getQueueToken(q.name) }),
      ],
      controllers: [Orders],
    })
    class OrdersModule {}
    await startApp(
      {
        issuers: { ...signing('web'), audience: 'orders' },
        signing: signing('orders'),
        targets: { billing: SEALING },
      },
      {
        imports: [OrdersModule],
        setUp: (nest) => (nest.connectMicroservice(tcp), nest.startAllMicroservices()),
      },
    );

    const client = await connect(tcp, 'orders');
    @Controller()
    class Web {
      @Inject(Targets) targets;
      @Get('order') order(@CurrentCaller() caller) {
        note(caller);
        return this.targets.wrap('orders', client).send('order', {});
      }
    }
    const web = await startApp(
      {
        issuers: q.issuer.options,
        signing: signing('web'),
        targets: { orders: { credential: 'assertion' } },
      },
      { controllers: [Web] },
    );

    const headers = { 'x-request-id': 'one-request' };
    const { body } = await web.call('/order', { token: q.issuer.user('alice'), headers });
    expect(await resultOf(q, body)).toEqual({ id: 'one-request' });
    expect(hops).toEqual(
      [[], ['web'], ['orders', 'web'], ['billing', 'orders', 'web']].map((actors) => ({
        subject: 'alice',
        actors,
      })),
    );
  });
});

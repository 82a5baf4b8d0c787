import { AuthModule, CallerContext, CurrentCaller, Public, Roles } from '@baton/auth';
import { ApolloDriver } from '@nestjs/apollo';
import { BullModule, BullRegistrar, getQueueToken, Processor, WorkerHost } from '@nestjs/bullmq';
import { Inject, Module, Scope, Injectable } from '@nestjs/common';
import { LazyModuleLoader, NestFactory } from '@nestjs/core';
import { AbstractGraphQLDriver, GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { Transport } from '@nestjs/microservices';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Worker } from 'bullmq';
import { later } from '../support/clean-up.js';
import { freePort, startIssuer } from '../support/http.js';
import { processorOf, startQueue } from '../support/jobs.js';
import { SIGNING } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { connectGraphql, endOf, SOCKETS } from '../support/sockets.js';

const ADMIN = { roles: ['admin'] };
let issuer, auth;
beforeAll(async () => {
  issuer = await startIssuer();
  auth = { issuers: issuer.options };
});

function loadLazily(nest, metadata) {
  @Module(metadata)
  class Lazy {}
  return nest.get(LazyModuleLoader).load(() => Lazy, { logger: false });
}

describeWith(['redis-server'], 'a processor with a rule', () => {
  let redis;
  beforeAll(async () => void (redis = await startRedis()));
  const resultsOf = async (q) => {
    const jobs = [
      await q.plain.add('bare', {}),
      await q.add('bob'),
      await q.add('alice', {}, ADMIN),
    ];
    const ended = await Promise.all(jobs.map((job) => q.ended(job)));
    return ended.map((job) => job.returnvalue ?? job.failedReason.split(':')[0]);
  };
  const GUARDED = ['missing_credentials', 'forbidden', 'alice'];

  class Base extends WorkerHost {
    @Roles('admin') async process(_job, @CurrentCaller() caller) {
      return caller.subject;
    }
  }
  const bound = (host) => Base.prototype.process.bind(host);
  const wrapped =
    (host) =>
    (...values) =>
      Base.prototype.process.apply(host, values);

  it.each([
    ['binds', bound, Scope.DEFAULT],
    ['replaces', wrapped, Scope.DEFAULT],
    ['binds, for each job,', bound, Scope.REQUEST],
  ])('is guarded if its constructor %s an inherited method', async (_, replace, scope) => {
    const q = await startQueue(redis);
    @Processor({ name: q.name, scope })
    class Reports extends Base {
      process = replace(this);
    }
    await q.startBilling([Reports]);
    expect(await resultsOf(q)).toEqual(GUARDED);
  });

  it('is guarded in a lazy module that brings BullModule with it', async () => {
    const q = await startQueue(redis);
    @Processor(q.name)
    class Reports extends Base {}
    const { nest } = await startApp({ issuers: { ...SIGNING, audience: 'billing' } });
    const lazy = await loadLazily(nest, {
      imports: [BullModule.registerQueue({ name: q.name, connection: q.connection })],
      providers: [Reports],
    });
    // Nest calls no hook of a lazy module.
    later(() => lazy.get(getQueueToken(q.name), { strict: false }).close());
    lazy.get(BullRegistrar, { strict: false }).register();
    expect(await resultsOf(q)).toEqual(GUARDED);
  });

  it('stops the start if Baton finds nothing to enforce it in', async () => {
    const providers = [processorOf('reports', { rules: [Roles('admin')] })];
    await expect(startApp(auth, { providers })).rejects.toThrow(
      /Reports has a rule.*no BullModule/,
    );
  });

  it('stops the start, and runs no job, if its worker is made behind Baton’s back', async () => {
    const [q, ran] = [await startQueue(redis), []];
    const Reports = processorOf(q.name, { rules: [Roles('admin')] });
    await q.plain.add('bare', {});
    let worker;
    const setUp = (nest) => {
      nest.get(BullRegistrar).bullExplorer.handleProcessor = (host) => {
        worker = new Worker(q.name, async (job) => ran.push(job), { connection: q.connection });
        host._worker = worker.on('error', () => undefined);
      };
    };
    await expect(q.startBilling([Reports], { setUp })).rejects.toThrow(/Reports has a worker/);
    await worker.closing;
    expect(ran).toEqual([]);
  });
});

describe('a gateway with a rule', () => {
  const { connect } = SOCKETS['socket.io'];
  class Base {
    @SubscribeMessage('wipe') @Roles('admin') wipe() {
      return { ran: true };
    }
  }
  async function expectGuarded(url) {
    expect(await endOf(await connect(url))).toBe('missing_credentials');
    const as = (subject, claims?) => connect(url, { token: issuer.user(subject, claims) });
    expect(await (await as('bob')).ask('wipe')).toMatchObject({ code: 'forbidden' });
    expect(await (await as('alice', ADMIN)).ask('wipe')).toEqual({ ran: true });
  }

  it.each([Scope.DEFAULT, Scope.REQUEST])(
    'skips no rule of an inherited method that its constructor binds (scope %s)',
    async (scope) => {
      @WebSocketGateway()
      @Injectable({ scope })
      class Chat extends Base {
        wipe = this.wipe.bind(this);
      }
      await expectGuarded((await startApp(auth, { providers: [Chat] })).url);
    },
  );

  it('skips no rule in a lazy module that is loaded before the start', async () => {
    @WebSocketGateway()
    class Chat extends Base {}
    const setUp = (nest) => loadLazily(nest, { providers: [Chat] });
    await expectGuarded((await startApp(auth, { setUp })).url);
  });

  it('starts though it waits for a lazy module', async () => {
    @WebSocketGateway()
    class Chat extends Base {
      @Inject('loaded') readonly loaded;
    }
    const useFactory = async (loader) => {
      await new Promise(setImmediate);
      return loadLazily({ get: () => loader }, {});
    };
    const providers = [Chat, { provide: 'loaded', inject: [LazyModuleLoader], useFactory }];
    await expectGuarded((await startApp(auth, { providers })).url);
  });

  it.each([
    ['false', () => false],
    ['a thenable that never settles', () => ({ then() {} })],
  ])('is guarded though its afterInit is a field that returns %s', async (_, afterInit) => {
    @WebSocketGateway()
    class Chat extends Base {
      afterInit = afterInit;
    }
    await expectGuarded((await startApp(auth, { providers: [Chat] })).url);
  });

  it('serves nobody if a factory makes it, as without Baton', async () => {
    @WebSocketGateway()
    class Chat extends Base {}
    const app = await startApp(auth, {
      providers: [{ provide: Chat, useFactory: () => new Chat() }],
    });
    expect((await app.call('/socket.io/?EIO=4&transport=polling')).status).toBe(404);
  });

  it('is guarded on its own port in a microservice', async () => {
    const port = await freePort();
    @WebSocketGateway(port)
    class Chat extends Base {}
    @Module({ imports: [AuthModule.forRoot(auth)], providers: [Chat] })
    class Standalone {}
    const options = { host: '127.0.0.1', port: await freePort() };
    const nest = await NestFactory.createMicroservice(Standalone, {
      transport: Transport.TCP,
      options,
      logger: false,
    });
    later(() => nest.close());
    await nest.listen();
    await expectGuarded(`http://127.0.0.1:${port}`);
  });

  it('stops the start if its afterInit is replaced once it is made', async () => {
    @WebSocketGateway()
    class Chat extends Base {}
    const setUp = (nest) => (nest.get(Chat).afterInit = () => undefined);
    await expect(startApp(auth, { providers: [Chat], setUp })).rejects.toThrow(
      /Chat lets only callers connect.*did not show Baton its server/,
    );
  });

  it('starts with an adapter that Baton does not know only if anyone may connect', async () => {
    const adapter = { create: () => ({}), bindClientConnect() {}, close() {}, dispose() {} };
    const setUp = (nest) => nest.useWebSocketAdapter(adapter);
    @WebSocketGateway()
    class Chat extends Base {}
    @WebSocketGateway()
    class Open extends Base {
      @Public() handleConnection() {}
    }
    await expect(startApp(auth, { providers: [Chat], setUp })).rejects.toThrow(/neither socket.io/);
    await expect(startApp(auth, { providers: [Open], setUp })).resolves.toBeDefined();
  });
});

describe('a GraphQL socket', () => {
  @Resolver()
  class Me {
    constructor(@Inject(CallerContext) readonly context) {}
    @Query() me() {
      return this.context.current?.subject;
    }
  }
  const start = (options, { guard, setUp } = {}) =>
    startApp(
      { ...auth, guard },
      {
        platform: 'express',
        imports: [
          GraphQLModule.forRoot({
            driver: ApolloDriver,
            typeDefs: 'type Query { me: String }',
            ...options,
          }),
        ],
        providers: [Me],
        setUp,
      },
    );
  const subscriptions = { 'graphql-ws': true };

  it('is guarded with installSubscriptionHandlers, unless that means the older protocol', async () => {
    const outcome = await start({ installSubscriptionHandlers: true }).then(
      async ({ url }) => (await connectGraphql(url, { authorization: 'bad' })).closed,
      (error) => /cannot guard the sockets of ([\w-]+)/.exec(error.message)?.[1],
    );
    expect([4403, 'subscriptions-transport-ws']).toContain(outcome);
  });

  it('is not served if it is set to false', async () => {
    const { url } = await start({ subscriptions: { 'graphql-ws': false } });
    const acknowledged = connectGraphql(url).then(
      ({ closed }) => !closed,
      () => false,
    );
    // An older driver takes the upgrade, and then answers nothing.
    const silent = new Promise((resolve) => setTimeout(resolve, 200, false));
    expect(await Promise.race([acknowledged, silent])).toBe(false);
  });

  class OwnSockets extends ApolloDriver {
    start(options) {
      return super.start({ ...options, subscriptions: { 'graphql-ws': {} } });
    }
  }

  it('stops the start if its driver passes over Baton’s options, unless no operation is guarded', async () => {
    const options = { driver: OwnSockets, subscriptions };
    await expect(start(options)).rejects.toThrow(/does not read the graphql-ws options/);
    await expect(start(options, { guard: 'marked' })).resolves.toBeDefined();
  });

  it('stops the start if its driver starts behind Baton’s back', async () => {
    const setUp = (nest) => {
      const driver = nest.get(AbstractGraphQLDriver);
      const own = driver.start;
      Object.defineProperty(driver, 'start', { get: () => own, set() {} });
    };
    await expect(start({ subscriptions }, { setUp })).rejects.toThrow(/did not see start/);
  });

  it('stops the start with the option of Mercurius', async () => {
    await expect(start({ subscription: true })).rejects.toThrow(/sockets of Mercurius/);
  });

  it.each([
    ['false', () => false],
    ['a thenable of false', () => ({ then: (resolve) => resolve(false) })],
  ])('is closed if the application’s onConnect returns %s', async (_, onConnect) => {
    const { url } = await start({ subscriptions: { 'graphql-ws': { onConnect } } });
    expect((await connectGraphql(url, { authorization: issuer.user('bob') })).closed).toBe(4403);
  });

  it('runs a thenable of onConnect as its caller, and never asks it about a bad credential', async () => {
    const asked = [];
    const then = (resolve) => resolve(asked.push(new CallerContext().current?.subject));
    const { url } = await start({
      subscriptions: { 'graphql-ws': { onConnect: () => ({ then }) } },
    });
    expect((await connectGraphql(url, { authorization: 'bad' })).closed).toBe(4403);
    expect(
      (await connectGraphql(url, { authorization: issuer.user('bob') })).closed,
    ).toBeUndefined();
    expect(asked).toEqual(['bob']);
  });
});

import { EventEmitter } from 'node:events';
import { join } from 'node:path';
import { CallerContext, InjectTarget, Public, Revocations, Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import { ApolloDriver } from '@nestjs/apollo';
import {
  Catch,
  Controller,
  Get,
  Inject,
  Query,
  Sse,
  UseFilters,
  UseInterceptors,
} from '@nestjs/common';
import { GraphQLModule, Resolver, Subscription } from '@nestjs/graphql';
import {
  ClientProxyFactory,
  EventPattern,
  GrpcMethod,
  GrpcStreamCall,
  GrpcStreamMethod,
  MessagePattern,
  Transport,
} from '@nestjs/microservices';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import {
  asapScheduler,
  config,
  defer,
  EMPTY,
  finalize,
  firstValueFrom,
  fromEvent,
  map,
  merge,
  mergeMap,
  NEVER,
  Observable,
  observeOn,
  of,
  share,
  startWith,
  Subject,
  switchMap,
  take,
  timer,
} from 'rxjs';
import { later } from '../support/clean-up.js';
import { advance, eventually } from '../support/clock.js';
import { freePort, open, startIssuer, startTarget } from '../support/http.js';
import { SIGNING } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';
import { ROOT } from '../support/processes.js';
import { connectGraphql, SOCKETS } from '../support/sockets.js';

const context = new CallerContext();
const passing = { intercept: (_, next) => next.handle() };

/** An app whose streams call a target for each event, and tell as whom that call arrived. */
async function start(auth?, platform = 'express') {
  const [issuer, ledger] = [await startIssuer(), await startTarget()];
  const [bus, emitter] = [new Subject(), new EventEmitter()];
  const state = { listeners: 0, letters: [] };
  const shared = bus.pipe(share());
  const SOURCES = {
    subject: bus,
    fromEvent: fromEvent(emitter, 'news'),
    merge: merge(NEVER, bus.asObservable()),
    late: timer(1).pipe(switchMap(() => counted(bus))),
    shared,
    asap: bus.pipe(observeOn(asapScheduler)),
    own: new Observable((subscriber) => bus.subscribe({ next: () => subscriber.next() })),
  };
  const counted = (source) => defer(() => (state.listeners++, source));
  let http;
  const calling = (source) =>
    (source === SOURCES.late ? source : counted(source)).pipe(
      mergeMap(() => http.get('/')),
      map(({ data }) => ({ text: data.subject ?? 'nobody' })),
    );
  const failing = () => counted(bus).pipe(map(() => JSON.parse('{')));

  @Catch()
  class DeadLetter {
    constructor(@Inject(Targets) readonly targets) {}
    catch(_error, host) {
      if (host.getType() === 'ws') return void state.letters.push(context.current?.subject);
      this.targets.wrap('sealed', tcp).emit('dead', {});
      return EMPTY;
    }
  }

  @Controller()
  class Streams {
    constructor(@InjectTarget('ledger') ledger) {
      http = ledger;
    }
    @Sse('events') @Public() events(@Query('source') source = 'subject') {
      return calling(SOURCES[source]).pipe(map(({ text }) => ({ data: text })));
    }
    @Sse('leaving') @Public() leaving() {
      return counted(NEVER).pipe(
        finalize(() => http.post('/left', {}).subscribe({ error: () => undefined })),
      );
    }
    @Sse('together') @Public() together() {
      state.together ??= bus.pipe(
        mergeMap(() => http.post('/together', {})),
        share(),
      );
      return counted(state.together).pipe(
        map(() => ({ data: 'news' })),
        finalize(() => state.listeners--),
      );
    }
    @Get('poll') poll() {
      return calling(bus).pipe(take(1));
    }
    @Get('publish') publish() {
      bus.next();
      emitter.emit('news');
    }
    @MessagePattern('feed') feed() {
      return calling(bus);
    }
    @MessagePattern('intercepted') @UseInterceptors(passing) intercepted() {
      return calling(bus);
    }
    @MessagePattern('quiet') quiet() {
      return counted(bus).pipe(map(() => ({ text: 'news' })));
    }
    @MessagePattern('greeting') greeting() {
      return counted(NEVER).pipe(startWith({ text: 'hello' }));
    }
    @MessagePattern('logout') @UseInterceptors(passing) async logout() {
      await revoke(context.current.subject);
      return { text: 'bye' };
    }
    @EventPattern('throws') @UseFilters(DeadLetter) throws() {
      throw new Error('failed');
    }
    @MessagePattern('fails') @UseFilters(DeadLetter) fails() {
      return failing();
    }
    @EventPattern('dead') dead() {
      state.letters.push(context.current.subject);
    }
    @GrpcMethod('Orders') @UseFilters(DeadLetter) unary() {
      throw new Error('failed');
    }
    @GrpcMethod('Orders') download() {
      return calling(bus);
    }
    @GrpcStreamMethod('Orders') chat(messages) {
      const replies = new Subject();
      // As in Nest's manual, with no handler for an error.
      messages.subscribe(() => undefined);
      calling(bus).subscribe(replies);
      return replies.asObservable();
    }
    @GrpcStreamCall('Orders') upload() {
      state.listeners++;
    }
  }

  @WebSocketGateway()
  class Chat {
    @SubscribeMessage('listen') listen() {
      return calling(bus).pipe(map(({ text }) => ({ event: 'news', data: text })));
    }
    @SubscribeMessage('fails') @UseFilters(DeadLetter) fails() {
      return failing();
    }
  }

  @Resolver()
  class News {
    @Subscription('news', { resolve: ({ text }) => text }) async *news() {
      for (;;) yield await firstValueFrom(calling(bus));
    }
  }

  const [host, channelOptions] = ['127.0.0.1', { 'grpc.enable_http_proxy': 0 }];
  const protoPath = join(ROOT, 'test/channels/orders.proto');
  const url = `${host}:${await freePort()}`;
  const servers = [
    { transport: Transport.TCP, options: { host, port: await freePort() } },
    { transport: Transport.GRPC, options: { url, package: 'shop', protoPath, channelOptions } },
  ];
  const app = await startApp(
    {
      issuers: issuer.options,
      signing: SIGNING,
      clients: { shop: issuer.client('shop') },
      targets: {
        ledger: { url: ledger.url, credential: 'auto' },
        self: { credential: 'relay', ambient: false, timeout: '50s' },
        sealed: { credential: 'assertion' },
      },
      ...auth,
    },
    {
      platform,
      controllers: [Streams],
      providers: platform === 'express' ? [Chat, News] : [],
      imports:
        platform === 'express'
          ? [
              GraphQLModule.forRoot({
                driver: ApolloDriver,
                typeDefs: 'type Query { none: Int } type Subscription { news: String }',
                subscriptions: { 'graphql-ws': true },
              }),
            ]
          : [],
      setUp(nest) {
        for (const server of servers) nest.connectMicroservice(server);
        return nest.startAllMicroservices();
      },
    },
  );
  const [tcp, grpc] = servers.map((server) => ClientProxyFactory.create(server));
  later(() => [tcp, grpc].forEach((client) => client.close()));
  const revoke = (subject) => app.nest.get(Revocations).revokeSubject(subject, issuer.url);
  const wrapped = (client) => app.nest.get(Targets).wrap('self', client);
  const [messages, service] = [wrapped(tcp), wrapped(grpc).getService('Orders')];

  /** Each opens a stream as a user, and gives what it has heard, and then how it ended. */
  const observed = (client, call) => (subject) => {
    const heard = [];
    const token = issuer.user(subject);
    const bound = asCaller({ subject, token }, () => context.bind(client));
    const listening = call(bound).subscribe({
      next: ({ text }) => heard.push(text),
      error: ({ code, details }) => heard.push(details?.split(':')[0] ?? code),
    });
    later(() => listening.unsubscribe());
    return heard;
  };
  const sse = (source) => (subject) => {
    const heard = [];
    const token = subject === 'nobody' ? undefined : issuer.user(subject);
    const request = open(app.url, `/events?source=${source}`, { token }).on('error', () => {});
    later(() => request.destroy());
    request.end().on('response', (response) => {
      response.on('error', () => {}).on('end', () => heard.push('closed'));
      response.on('data', (text) => heard.push(...(String(text).match(/(?<=^data: ).*/gm) ?? [])));
    });
    return heard;
  };
  const LISTENERS = {
    ...Object.fromEntries(Object.keys(SOURCES).map((source) => [`@Sse ${source}`, sse(source)])),
    ...Object.fromEntries(
      ['feed', 'intercepted', 'quiet', 'greeting', 'logout', 'fails', 'throws'].map((pattern) => [
        `message ${pattern}`,
        observed(messages, (bound) => bound.send(pattern, {})),
      ]),
    ),
    'gRPC unary': observed(service, (bound) => bound.unary({})),
    'gRPC download': observed(service, (bound) => bound.download({})),
    'gRPC chat': observed(service, (bound) => bound.chat(merge(of({}), NEVER))),
    'gRPC upload': observed(service, (bound) => bound.upload(merge(of({}), NEVER))),
    'long poll'(subject) {
      const heard = [];
      app.call('/poll', { token: issuer.user(subject) }).then(({ body }) => heard.push(body.text));
      return heard;
    },
    async socket(subject, event = 'listen') {
      const client = await SOCKETS['socket.io'].connect(app.url, { token: issuer.user(subject) });
      client.socket.emit(event, {});
      return client.heard;
    },
    'socket fails': (subject) => LISTENERS.socket(subject, 'fails'),
    async subscription(subject) {
      const heard = [];
      const client = await connectGraphql(app.url, { authorization: issuer.user(subject) });
      client.ask('subscription { news }').then((reply) => heard.push(reply?.data.news));
      return heard;
    },
  };
  return {
    app,
    issuer,
    ledger,
    state,
    revoke,
    event: (subject) =>
      asCaller({ subject }, () => app.nest.get(Targets).wrap('sealed', tcp).emit('throws', {})),
    publish: () => app.call('/publish', { token: issuer.user('admin') }),
    async listen(kind, subjects, waits = true) {
      const before = state.listeners;
      const heard = await Promise.all(subjects.map((subject) => LISTENERS[kind](subject)));
      if (waits) await eventually(() => expect(state.listeners).toBe(before + subjects.length));
      return heard;
    },
  };
}

describe('a stream', () => {
  // What RxJS would throw from a timer, and so end a real process with.
  const unhandled = [];
  config.onUnhandledError = (error) => unhandled.push(error);
  afterEach(() => expect(unhandled).toEqual([]));
  let started,
    count = 0;
  beforeAll(async () => void (started = await start()));
  beforeEach(() => void (started.state.letters.length = started.app.events.length = 0));
  const newUsers = () => [`user${count++}`, `user${count++}`];
  const SSE = ['subject', 'fromEvent', 'merge', 'late', 'shared', 'asap', 'own'];

  it.each([
    ...SSE.map((source) => `@Sse ${source}`),
    ...['message feed', 'message intercepted', 'gRPC download', 'gRPC chat'],
    ...['long poll', 'socket', 'subscription'],
  ])('calls as its listener, never as the publisher or the service: %s', async (kind) => {
    const subjects = [...newUsers(), ...(kind.startsWith('@Sse') ? ['nobody'] : [])];
    const heard = await started.listen(kind, subjects);
    await started.publish();
    await eventually(() => expect(heard.flat()).toHaveLength(subjects.length));
    expect(heard.flat()).toEqual(subjects);
  });

  it.each([
    ['@Sse subject', ['The credential is not valid.', 'closed']],
    ['message feed', ['invalid_token']],
    ['message intercepted', ['invalid_token']],
    ['gRPC download', ['invalid_token']],
    ['gRPC chat', ['invalid_token']],
  ])('ends when its caller is revoked, and no other does: %s', async (kind, end) => {
    const [revoked, other] = newUsers();
    const heard = await started.listen(kind, [revoked, other]);
    await started.publish();
    await eventually(() => expect(heard).toEqual([[revoked], [other]]));
    await started.revoke(revoked);
    await eventually(() => expect(heard[0]).toEqual([revoked, ...end]));
    await started.publish();
    await eventually(() =>
      expect(heard).toEqual([
        [revoked, ...end],
        [other, other],
      ]),
    );
    expect(started.app.events.filter(({ subject }) => subject === revoked)).toMatchObject([
      { reason: 'the stream was ended: the token is revoked' },
      { type: 'revocation.added' },
    ]);
  });

  it.each([
    ['gRPC upload', ['invalid_token']],
    ['message quiet', ['invalid_token']],
    ['message greeting', ['hello', 'invalid_token']],
  ])('tells a revoked caller nothing more: %s', async (kind, expected) => {
    const [subject] = newUsers();
    const [heard] = await started.listen(kind, [subject]);
    await started.revoke(subject);
    await started.publish();
    await eventually(() => expect(heard).toEqual(expected));
  });

  /** Opens an `@Sse` route, and gives the way to leave it. */
  async function joined(path, subject) {
    const { app, issuer, state } = started;
    const before = state.listeners;
    const request = open(app.url, path, { token: subject && issuer.user(subject) });
    later(() => request.destroy());
    request.on('error', () => undefined).end();
    await eventually(() => expect(state.listeners).toBe(before + 1));
    return () => request.destroy();
  }
  const callsTo = (path) =>
    started.ledger.calls.filter(({ url }) => url === path).map(({ identity }) => identity?.subject);

  it('calls as its listener when that has left, never as the service', async () => {
    for (const subject of ['alice', undefined]) (await joined('/leaving', subject))();
    await eventually(() => expect(callsTo('/left').sort()).toEqual(['alice', undefined]));
  });

  it('makes a call before share() as the first listener, and then as nobody', async () => {
    const leave = await joined('/together', 'alice');
    await joined('/together', undefined);
    await started.publish();
    await eventually(() => expect(callsTo('/together')).toEqual(['alice']));
    const { listeners } = started.state;
    leave();
    await eventually(() => expect(started.state.listeners).toBe(listeners - 1));
    await started.publish();
    await eventually(() => expect(callsTo('/together')).toEqual(['alice', undefined]));
  });

  it('still answers a message that revokes its own caller', async () => {
    const [heard] = await started.listen('message logout', newUsers().slice(1), false);
    await eventually(() => expect(heard).toEqual(['bye']));
  });

  it.each(['message fails', 'socket fails'])(
    'runs its filter as its listener: %s',
    async (kind) => {
      const subjects = newUsers();
      await started.listen(kind, subjects);
      await started.publish();
      await eventually(() => expect(started.state.letters.sort()).toEqual(subjects.sort()));
    },
  );

  it("lets the filter of an event or a gRPC call emit as the message's caller", async () => {
    started.event('alice');
    await started.listen('gRPC unary', ['bob'], false);
    await eventually(() => expect(started.state.letters.sort()).toEqual(['alice', 'bob']));
  });
});

it('on Fastify too, outlives its token and calls as its listener', async () => {
  const { listen, publish, issuer, app } = await start({}, 'fastify');
  const [heard] = await listen('@Sse subject', ['alice']);
  advance(3600);
  await publish();
  await eventually(() => expect(heard).toEqual(['alice']));
  await app.nest.get(Revocations).revokeSubject('alice', issuer.url);
  await eventually(() => expect(heard.at(-1)).toBe('closed'));
});

it('ends with its token if the app asks', async () => {
  const { app, issuer } = await start({ endWithToken: true }, 'fastify');
  // Within the tolerance for clocks, for two seconds more.
  const token = issuer.user('alice', { exp: Math.floor(Date.now() / 1000) - 28 });
  const { text, body } = await app.call('/events', { token });
  expect(body?.detail ?? text).toContain('The token has expired.');
  expect(app.lastReason()).toMatch(/^the stream was ended/);
});

it('sends nothing for an anonymous subscriber under installSubscriptionHandlers, or does not start', async () => {
  @Resolver()
  class Open {
    constructor(@InjectTarget('ledger') readonly ledger) {}
    @Subscription('news', { resolve: (subject) => subject }) @Public() async *news() {
      yield (await firstValueFrom(this.ledger.get('/'))).data.subject ?? 'nobody';
    }
  }
  const [issuer, { url }] = [await startIssuer(), await startTarget()];
  const graphql = GraphQLModule.forRoot({
    driver: ApolloDriver,
    typeDefs: 'type Query { none: Int } type Subscription { news: String }',
    installSubscriptionHandlers: true,
  });
  const auth = {
    guard: 'marked',
    clients: { shop: issuer.client('shop') },
    targets: { ledger: { url, credential: 'auto' } },
  };
  // Which protocol the option stands for depends on the driver's version.
  const outcome = await startApp(auth, {
    platform: 'express',
    imports: [graphql],
    providers: [Open],
  }).then(
    async (app) => (await (await connectGraphql(app.url)).ask('subscription { news }')).data.news,
    ({ message }) => message,
  );
  expect(outcome).toMatch(/^nobody$|cannot guard the sockets of subscriptions-transport-ws/);
  expect(issuer.tokenRequests).toEqual([]);
});

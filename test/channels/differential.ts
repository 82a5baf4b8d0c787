// One generated app and its messages, run without Baton and with it. Both must see the same.
import { inspect } from 'node:util';
import { AuthEvents, AuthModule, CallerContext, Public, Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import { Controller, Module, Scope } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientProxyFactory,
  Ctx,
  EventPattern,
  MessagePattern,
  Payload,
  RpcException,
  ServerRMQ,
} from '@nestjs/microservices';
import fc from 'fast-check';
import { lastValueFrom, of, timeout, toArray } from 'rxjs';
import { eventually } from '../support/clock.js';
import { confirmed, stayingSubscribed } from '../support/connections.js';
import { generated, TEST_TIMEOUT } from '../support/generated.js';
import { SIGNING } from '../support/messaging.js';
import { oneAtATime, serverFor, unhooked } from '../support/unhooked.js';
import { NATIVE } from './native-headers.js';

const word = fc.stringMatching(/^[a-zA-Z][a-zA-Z0-9_-]{0,5}$/);
const text = fc.string({ unit: 'binary', maxLength: 8 });
const objectPattern = fc.dictionary(
  word,
  fc.oneof(word, fc.nat(99), fc.dictionary(word, word, { maxKeys: 3, noNullPrototype: true })),
  { minKeys: 1, maxKeys: 3, noNullPrototype: true },
);

class Order {
  constructor(
    readonly data,
    readonly options = { headers: {} },
  ) {}
}
const json = fc.jsonValue({ maxDepth: 3, stringUnit: 'binary' }).map((value) => value ?? 0);
const payload = fc.oneof(
  json,
  fc.array(fc.nat(99), { maxLength: 5 }),
  fc.record({ at: fc.date(), none: fc.constant(undefined), n: fc.double(), list: fc.array(json) }),
  fc.uint8Array({ maxLength: 6 }).map((bytes) => Buffer.from(bytes)),
  fc.constantFrom('\0zero', 'half \ud800', '{"b": 1,  "a": 2}', '[', '', 0, false),
  json.map((value) => new Order(value)),
  json.map((value) => ({ data: value, pattern: 'other', id: 1, metadata: {}, then: 1 })),
);
const ownHeaders = fc.dictionary(
  word.map((name) => `x-own-${name}`),
  word,
  { minKeys: 1, maxKeys: 3, noNullPrototype: true },
);

/** Each transport's setups. With a `wildcard`, handlers listen to it, and messages go to words under it. */
const SETUPS = {
  TCP: [{}, { ownDeserializer: true }],
  // Older versions of Nest hear their own replies under a wildcard, and answer them for ever.
  Redis: [
    {},
    { wildcard: '.*', server: { wildcards: true }, ownDeserializer: true, eventsOnly: true },
  ],
  NATS: [{ server: { queue: 'group' } }, { wildcard: '.*' }],
  MQTT: [{}, { wildcard: '/+', server: { subscribeOptions: { qos: 1 } } }],
  RabbitMQ: [
    {},
    { server: { noAck: false, prefetchCount: 1 } },
    ...('initializeWildcardHandlersIfExist' in ServerRMQ.prototype
      ? [{ wildcard: '.*', server: { noAck: false, wildcards: true }, client: { wildcards: true } }]
      : []),
  ],
  Kafka: [{}, { server: { parser: { keepBinary: true } } }],
};

function scenarios(transport, { wildcard, eventsOnly }) {
  const isKafka = transport === 'Kafka';
  const pattern = wildcard || isKafka ? word : fc.oneof(word, objectPattern, fc.nat(9999));
  return fc.record({
    patterns: fc.uniqueArray(pattern, {
      minLength: 4,
      maxLength: 4,
      selector: (one) => [...JSON.stringify(one).toLowerCase()].sort().join(''),
    }),
    isRequestScoped: fc.boolean(),
    guardWrites: fc.boolean(),
    intercepts: fc.boolean(),
    messages: fc.array(
      fc.record({
        // A Kafka client that awaits replies takes seconds to join its group.
        to: fc.nat(isKafka || eventsOnly ? 1 : 3),
        under: word,
        data: payload,
        headers: fc.option(ownHeaders, { nil: undefined }),
        user: text.map((name) => `user ${name}`),
      }),
      { minLength: 40, maxLength: 40 },
    ),
  });
}

const show = (value) => inspect(value, { depth: null, breakLength: Infinity });

/** Patterns 0 and 1 are events, the second with two handlers. 2 answers, and 3 streams or fails. */
function controllerOf(transport, setup, scenario, listened, seen) {
  const note = (name, data, context) => {
    const headers = Object.entries(NATIVE[transport].headersIn?.(context) ?? {});
    const own = headers.filter(([header]) => header.startsWith('x-own-')).sort();
    (seen.calls[name] ??= []).push(show([data, own]));
    seen.users.push(new CallerContext().current?.subject);
    if (name === 'first' || name === 'single') seen.order.push(name === 'first' ? 1 : 0);
    if (setup.server?.noAck !== false || name === 'second') return;
    const [channel, message] = [context.getChannelRef(), context.getMessage()];
    if (show(data).length % 2) channel.ack(message);
    else channel.nack(message, false, false);
  };
  @Controller({ scope: scenario.isRequestScoped ? Scope.REQUEST : Scope.DEFAULT })
  class Handlers {
    @EventPattern(listened[0]) single(@Payload() data, @Ctx() context) {
      note('single', data, context);
    }
    @EventPattern(listened[1]) first(@Payload() data, @Ctx() context) {
      note('first', data, context);
      if (Array.isArray(data)) data.push('changed');
    }
    @EventPattern(listened[1]) second(@Payload() _data, @Ctx() context) {
      note('second', 'not compared', context);
    }
    @MessagePattern(listened[2]) async answer(@Payload() data, @Ctx() context) {
      note('answer', data, context);
      return { data };
    }
    @MessagePattern(listened[3]) stream(@Payload() data, @Ctx() context) {
      note('stream', data, context);
      if (Array.isArray(data)) throw new RpcException({ status: 'mine', data });
      return of(1, { data });
    }
    @EventPattern(listened[4]) @Public() ready() {
      seen.isReady = true;
    }
  }
  return Handlers;
}

/** Records what the consumer tells RabbitMQ, whoever tells it. */
function recordAcks(server, acks) {
  const { setupChannel } = server;
  server.setupChannel = (channel, ...rest) => {
    for (const method of ['ack', 'nack', 'reject']) {
      const own = channel[method];
      channel[method] = (message, ...flags) => {
        acks.push(show([method, JSON.parse(message.content).data, flags]));
        own.call(channel, message, ...flags);
      };
    }
    return setupChannel.call(server, channel, ...rest);
  };
}

const PATIENCE = 20_000;
let runs = 0;

async function run(transport, setup, scenario, channel, auth?) {
  const name = `run${runs++}`;
  // A topic keeps what earlier runs sent.
  const patterns = scenario.patterns.map((one) => (transport === 'Kafka' ? name + one : one));
  const { wildcard } = setup;
  const listened = [...patterns.map((one) => (wildcard ? one + wildcard : one)), `${name}-ready`];
  const base = await channel(name, listened);
  const optionsWith = (more) => ({ ...base, options: { ...base.options, ...more } });
  const seen = { calls: {}, order: [], acks: [], users: [], refusals: [] };

  const deserializer = { deserialize: async ({ pattern, data, id }) => ({ pattern, data, id }) };
  const server = serverFor(
    optionsWith({ ...setup.server, ...(setup.ownDeserializer && { deserializer }) }),
  );
  if (transport === 'RabbitMQ') recordAcks(server, seen.acks);
  // Before Baton's, as a module that is imported earlier puts it.
  const guard = {
    canActivate(context) {
      const data = context.getArgByIndex(0);
      if (scenario.guardWrites && typeof data === 'object' && data) data.tenant = 'added';
      return true;
    },
  };
  @Module({
    imports: auth ? [AuthModule.forRoot(auth)] : [],
    controllers: [controllerOf(transport, setup, scenario, listened, seen)],
    providers: [
      { provide: 'APP_GUARD', useValue: guard },
      ...(scenario.intercepts
        ? [{ provide: 'APP_INTERCEPTOR', useValue: { intercept: (_, next) => next.handle() } }]
        : []),
    ],
  })
  class App {}
  const nest = await NestFactory.createMicroservice(App, { strategy: server, logger: false });
  const plain = stayingSubscribed(
    ClientProxyFactory.create(optionsWith({ ...setup.client, producerOnlyMode: true })),
  );
  try {
    await nest.listen();
    await plain.connect();
    // These servers say that they listen before the broker has their subscriptions.
    if (['Redis', 'NATS', 'MQTT'].includes(transport))
      await eventually(() => (plain.emit(listened[4], 0), expect(seen.isReady).toBe(true)));
    if (auth) nest.get(AuthEvents).subscribe(({ reason }) => reason && seen.refusals.push(reason));
    const client = auth ? nest.get(Targets).wrap('self', plain) : plain;
    const { record } = NATIVE[transport];
    const replies = await Promise.all(
      scenario.messages.map(({ to, under, data, headers, user }) =>
        asCaller({ subject: user }, () => {
          const pattern = wildcard ? patterns[to] + wildcard[0] + under : patterns[to];
          const sent = headers && record ? record(data, headers, plain) : data;
          if (to < 2)
            return lastValueFrom(client.emit(pattern, sent), { defaultValue: 0 }).then(() => 0);
          return lastValueFrom(client.send(pattern, sent).pipe(toArray(), timeout(PATIENCE))).catch(
            (error) => error,
          );
        }),
      ),
    );
    const expected = scenario.messages.flatMap(({ to, user }) => (to === 1 ? [user, user] : user));
    await eventually(() => expect(seen.users.length + seen.refusals.length).toBe(expected.length));
    expect(seen.refusals).toEqual([]);
    if (auth) expect(seen.users.sort()).toEqual(expected.sort());
    // Kafka's partitions have no order among them, nor has a message that waits for its reply.
    for (const [handler, list] of Object.entries(seen.calls))
      if (transport === 'Kafka' || handler === 'answer' || handler === 'stream') list.sort();
    const sent = scenario.messages.map(({ to }) => to).filter((to) => to < 2);
    return {
      server,
      keptOrder: transport !== 'Kafka' && seen.order.join() === sent.join(),
      outcome: { calls: seen.calls, acks: seen.acks.sort(), replies },
    };
  } finally {
    await confirmed(plain, server);
    await plain.close();
    await nest.close();
  }
}

export function describeDifferences(transport, started) {
  const auth = {
    signing: SIGNING,
    issuers: { ...SIGNING, audience: 'self' },
    targets: { self: { credential: 'assertion' } },
    // Checks that end in another order than they began.
    enrich: ({ subject }) => new Promise((resolve) => setTimeout(resolve, subject.length % 4)),
  };
  afterEach(() => oneAtATime(() => undefined));
  it.each(SETUPS[transport])(
    'delivers, answers and acknowledges as it does without Baton: %j',
    (setup) =>
      fc.assert(
        fc.asyncProperty(scenarios(transport, setup), (scenario) =>
          oneAtATime(async () => {
            const { channel } = started();
            const without = await unhooked(() => run(transport, setup, scenario, channel));
            const withBaton = await run(transport, setup, scenario, channel, auth);
            expect(withBaton.outcome).toEqual(without.outcome);
            // Between two handlers, Nest itself does not always keep it.
            if (without.keptOrder) expect(withBaton.keptOrder).toBe(true);
          }),
        ),
        { ...generated(transport === 'Kafka' ? 1 : 3), endOnFailure: true },
      ),
    TEST_TIMEOUT ?? 120_000,
  );
}

import { once } from 'node:events';
import { join } from 'node:path';
import { AuthError, AuthModule, CallerContext, CurrentCaller, Roles, Targets } from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientProxyFactory,
  Ctx,
  GrpcMethod,
  GrpcStreamCall,
  GrpcStreamMethod,
  Payload,
  Transport,
} from '@nestjs/microservices';
import fc from 'fast-check';
import { firstValueFrom, from, lastValueFrom, map, of, Subject, take, timer, toArray } from 'rxjs';
import { later } from '../support/clean-up.js';
import { generated } from '../support/generated.js';
import { freePort, startIssuer, times } from '../support/http.js';
import { startApp } from '../support/nest-app.js';
import { ROOT } from '../support/processes.js';
import { serverFor, unhooked } from '../support/unhooked.js';

const protoPath = join(ROOT, 'test/channels/orders.proto');
const channelOptions = { 'grpc.enable_http_proxy': 0 };
const current = () => new CallerContext().current?.subject;
const signed = ({ text }) => ({ text: `${text} ${current()}` });

@Controller()
@Roles('clerk')
class Orders {
  @GrpcMethod() unary(@Payload() { text }, @CurrentCaller() { subject }, @Ctx() metadata) {
    return { text: [text, subject, ...metadata.get('tenant')].join(' ') };
  }
  @GrpcMethod() download(request) {
    return timer(1, 1).pipe(
      take(2),
      map(() => signed(request)),
    );
  }
  @GrpcStreamCall() upload(call, done) {
    const texts = [];
    call
      .on('data', (message) => texts.push(signed(message).text))
      .on('end', () => done(null, { text: texts.join() }));
  }
  @GrpcStreamMethod() chat(messages) {
    return messages.pipe(map(signed));
  }
}

const signing = { issuer: 'shop', secret: 'a shared secret of 32 characters' };
let issuer, orders, plain, serviceOf;
beforeAll(async () => {
  const url = `127.0.0.1:${await freePort()}`;
  const options = {
    transport: Transport.GRPC,
    options: { url, package: 'shop', protoPath, channelOptions },
  };
  issuer = await startIssuer();
  orders = await startApp(
    { issuers: [issuer.options, { ...signing, audience: 'reuse' }] },
    {
      controllers: [Orders],
      setUp: (nest) => (nest.connectMicroservice(options), nest.startAllMicroservices()),
    },
  );
  const { shop } = grpc.loadPackageDefinition(loadSync(protoPath));
  plain = new shop.Orders(url, grpc.credentials.createInsecure(), channelOptions);
  const client = ClientProxyFactory.create(options);
  later(() => [plain, client].forEach((one) => one.close()));
  const app = await startApp({
    clients: { shop: issuer.client('shop') },
    signing,
    targets: {
      relay: { credential: 'relay' },
      exchange: { credential: 'exchange' },
      reuse: { credential: { type: 'assertion', reuse: true } },
    },
  });
  serviceOf = (target) => app.nest.get(Targets).wrap(target, client).getService('Orders');
});

function metadataOf(entries) {
  const metadata = new grpc.Metadata();
  for (const [name, value] of Object.entries(entries)) metadata.set(name, value);
  return metadata;
}
const asClerk = (subject, work) => asCaller({ subject, roles: ['clerk'] }, work);

it.each([
  [() => ({}), 16, 'missing_credentials'],
  [() => ({ authorization: `Bearer ${issuer.expired('alice')}` }), 16, 'token_expired'],
  [() => ({ authorization: 'nonsense' }), 16, 'invalid_token'],
  [() => ({ authorization: `Bearer ${issuer.user('alice')}` }), 7, 'forbidden'],
])(
  'refuses a call of any kind with the standard status and its own code: %#',
  async (entries, status, code) => {
    const metadata = metadataOf(entries());
    const failures = await Promise.all([
      new Promise((resolve) => plain.unary({}, metadata, resolve)),
      once(plain.download({}, metadata).resume(), 'error').then(([error]) => error),
      new Promise((resolve) => plain.upload(metadata, resolve).write({})),
      once(plain.chat(metadata).resume(), 'error').then(([error]) => error),
    ]);
    expect(
      failures.map((error) => [
        error.code,
        error.details.split(':')[0],
        error.metadata.get('baton-code'),
      ]),
    ).toEqual(Array(4).fill([status, code, [code]]));
    expect(orders.events.map(({ path }) => path)).toContain('/shop.Orders/Upload');
  },
);

it('takes a bearer token from a plain client', async () => {
  const metadata = metadataOf({
    authorization: `Bearer ${issuer.user('alice', { roles: ['clerk'] })}`,
  });
  expect(
    await new Promise((resolve) =>
      plain.unary({ text: 'hi' }, metadata, (error, reply) => resolve(error ?? reply)),
    ),
  ).toEqual({ text: 'hi alice' });
});

it.each(['relay', 'exchange', 'reuse'])(
  'carries the caller by %s through calls of every kind, for many users at once',
  async (target) => {
    const service = serviceOf(target);
    const messages = of({ text: 'a' }, { text: 'b' });
    const texts = (replies) =>
      lastValueFrom(
        replies.pipe(
          map(({ text }) => `${text} to ${current()}`),
          toArray(),
        ),
      );
    const answers = await times(50, (index) =>
      asClerk(`u${index}`, () =>
        Promise.all(
          [
            service.unary({ text: 'a' }),
            service.download({ text: 'a' }),
            service.upload(messages),
            service.chat(messages),
          ].map(texts),
        ),
      ),
    );
    expect(answers).toEqual(
      answers.map((_, index) =>
        [['a ?'], ['a ?', 'a ?'], ['a ?,b ?'], ['a ?', 'b ?']].map((all) =>
          all.map((text) => `${text} to ?`.replaceAll('?', `u${index}`)),
        ),
      ),
    );
  },
);

it("loses nothing of a stream while its token is fetched, and keeps the app's own metadata", async () => {
  const [service, messages, own] = [
    serviceOf('exchange'),
    new Subject(),
    metadataOf({ tenant: 't1' }),
  ];
  const reply = asClerk('bob', () => firstValueFrom(service.upload(messages)));
  messages.next({ text: 'early' });
  messages.complete();
  expect(await reply).toEqual({ text: 'early bob' });
  expect(
    await asClerk('bob', () =>
      firstValueFrom(service.unary({ text: 'hi' }, own, { deadline: Date.now() + 50_000 })),
    ),
  ).toEqual({ text: 'hi bob t1' });
  expect(own.getMap()).toEqual({ tenant: 't1' });
});

/** A service of its own, with Baton if there are options for it. */
async function serve(controller, auth?) {
  const url = `127.0.0.1:${await freePort()}`;
  const options = {
    transport: Transport.GRPC,
    options: { url, package: 'shop', protoPath, channelOptions },
  };
  @Module({ imports: auth ? [AuthModule.forRoot(auth)] : [], controllers: [controller] })
  class App {}
  const [server, client] = [serverFor(options), ClientProxyFactory.create(options)];
  const nest = await NestFactory.createMicroservice(App, { strategy: server, logger: false });
  later(() => (client.close(), nest.close()));
  await nest.listen();
  const sender = auth ? nest.get(Targets).wrap('self', client) : client;
  return { server, service: sender.getService('Orders') };
}
const relaying = (more?) => ({
  issuers: issuer.options,
  targets: { self: { credential: 'relay' } },
  ...more,
});
const allOf = (replies) =>
  lastValueFrom(replies.pipe(toArray())).catch(({ code, details }) => ({ code, details }));

it('ends a @GrpcStreamCall of either kind with a status, whatever fails', async () => {
  @Controller()
  class Streams {
    @GrpcStreamCall('Orders') upload() {
      throw new AuthError('target_timeout');
    }
    @GrpcStreamCall('Orders') chat() {
      throw new AuthError('target_timeout');
    }
  }
  function enrich({ subject }) {
    if (subject === 'unlucky') throw new Error('the database is down');
    return subject === 'alice' ? undefined : false;
  }
  const { service } = await serve(Streams, relaying({ enrich }));
  for (const [subject, code] of Object.entries({ alice: 4, mallory: 7, unlucky: 13 })) {
    const calls = asClerk(subject, () =>
      Promise.all([service.upload(of({})), service.chat(of({}))].map(allOf)),
    );
    expect(await calls).toMatchObject([{ code }, { code }]);
  }
});

it('answers generated calls of every kind as it does without Baton', async () => {
  function controller() {
    const echo = (metadata) => (message) => ({ text: message.text + metadata.get('tenant') });
    @Controller()
    class Echo {
      @GrpcMethod('Orders') unary(request, metadata) {
        return echo(metadata)(request);
      }
      @GrpcMethod('Orders') download(request, metadata) {
        return of(request, request).pipe(map(echo(metadata)));
      }
      @GrpcStreamCall('Orders') upload(call, done) {
        const texts = [];
        call
          .on('data', (message) => texts.push(echo(call.metadata)(message).text))
          .on('end', () => done(null, { text: texts.join() }));
      }
      @GrpcStreamMethod('Orders') chat(messages, metadata) {
        return messages.pipe(map(echo(metadata)));
      }
    }
    return Echo;
  }
  const messages = fc.array(fc.record({ text: fc.string({ unit: 'binary' }) }), { minLength: 1 });
  const calls = fc.array(fc.tuple(messages, fc.stringMatching(/^\w*$/)), { minLength: 5 });
  const answersOf = ({ service }, all) =>
    Promise.all(
      all.flatMap(([sent, tenant]) =>
        [
          service.unary(sent[0], metadataOf({ tenant })),
          service.download(sent[0], metadataOf({ tenant })),
          service.upload(from(sent), metadataOf({ tenant })),
          service.chat(from(sent), metadataOf({ tenant })),
        ].map(allOf),
      ),
    );
  const without = await unhooked(() => serve(controller()));
  // The check ends after the whole of a short stream has come.
  const enrich = () => new Promise((resolve) => setTimeout(resolve, 5));
  const withBaton = await serve(controller(), relaying({ enrich }));
  await fc.assert(
    fc.asyncProperty(calls, async (all) => {
      const expected = await answersOf(without, all);
      expect(expected.filter((answer) => !Array.isArray(answer))).toEqual([]);
      expect(await asClerk('alice', () => answersOf(withBaton, all))).toEqual(expected);
    }),
    { ...generated(5), endOnFailure: true },
  );
});

import {
  AuthError,
  AuthModule,
  CallerContext,
  CallerGuard,
  CurrentCaller,
  Public,
  Receiver,
  Receives,
  Revocations,
  Roles,
  Targets,
} from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import { jest } from '@jest/globals';
import { Processor, WorkerHost } from '@nestjs/bullmq';
import {
  Controller,
  ForbiddenException,
  Injectable,
  Logger,
  Module,
  Post,
  Scope,
  SetMetadata,
} from '@nestjs/common';
import { ExternalContextCreator } from '@nestjs/core';
import { MessagePattern, Payload, Server } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { firstValueFrom, isObservable } from 'rxjs';
import { later } from '../support/clean-up.js';
import { startIssuer, times } from '../support/http.js';
import { SIGNING } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';

const current = () => new CallerContext().current?.subject ?? null;
const read = ({ headers, body }) => ({ headers, to: 'orders', payload: body });
const outcome = (running) => running.then(undefined, (error) => error.code ?? error);
const ADMIN = { roles: ['admin'] };

/** Wraps a method as a transaction's decorator does, and copies nothing. */
const Wrapped = (_target, _key, descriptor) => {
  const inner = descriptor.value;
  descriptor.value = function (...args) {
    return inner.apply(this, args);
  };
};

@Injectable()
class Orders {
  @Receives(read) who(message, @CurrentCaller() caller, more?) {
    return [message.body, caller.subject, current(), more];
  }
  @Roles('admin') @Receives(read) above() {
    return current();
  }
  @Receives(read) @Roles('admin') below() {
    return current();
  }
  @Roles('admin') @Wrapped @Receives(read) wrapped() {
    return current();
  }
  @Receives(read) @Public() open() {
    return current();
  }
  @Receives(read) again(message) {
    return message.inner ? outcome(this.again(message.inner)) : current();
  }
  unread() {
    return current();
  }
}

let issuer, auth, shop, logged;
beforeAll(async () => {
  issuer = await startIssuer();
  auth = { issuers: [issuer.options, { ...SIGNING, audience: 'billing' }] };
  const targets = { billing: { credential: { type: 'assertion', audience: 'billing' } } };
  shop = (await startApp({ signing: SIGNING, targets })).nest.get(Targets);
});
beforeEach(() => {
  logged = [];
  for (const level of ['warn', 'error']) {
    // An audit event is no text, and may be a late one of another test's application.
    const keep = (text) => typeof text === 'string' && logged.push(text);
    const spy = jest.spyOn(Logger.prototype, level).mockImplementation(keep);
    later(() => spy.mockRestore());
  }
});

async function sealed(subject, body?, rights = {}) {
  const seal = () => shop.seal('billing', { to: 'orders', payload: body });
  return { body, headers: await asCaller({ subject, issuer: issuer.url, ...rights }, seal) };
}

/** As a package runs a handler that leaves Nest's guards out, and as one that asks for them. */
const WAYS = {
  directly: (_nest, instance, name) => instance[name].bind(instance),
  "through Nest's guards": (nest, instance, name, type = 'rmq') =>
    nest
      .get(ExternalContextCreator)
      .create(instance, instance[name], name, ...Array(5).fill(undefined), type),
};
const throughGuards = WAYS["through Nest's guards"];

describe.each(Object.entries(WAYS))('a method with @Receives, called %s,', (_, bind) => {
  let app;
  const deliver = (name, ...args) => outcome(bind(app.nest, app.nest.get(Orders), name)(...args));
  beforeAll(async () => void (app = await startApp(auth, { providers: [Orders] })));

  it('runs as the caller of each message, never as whoever delivers it', async () => {
    const messages = await times(20, (index) => sealed(`user-${index}`, index));
    const results = await asCaller({ subject: 'consumer' }, () =>
      Promise.all(messages.map((message) => deliver('who', message, 'raw'))),
    );
    expect(results).toEqual(
      messages.map(({ body }) => [body, ...Array(2).fill(`user-${body}`), 'raw']),
    );
    expect(await asCaller({ subject: 'consumer' }, () => deliver('open', {}))).toBeNull();
  });

  it.each(['above', 'below', 'wrapped'])('keeps a rule that is written %s it', async (name) => {
    expect(await deliver(name, await sealed('bob'))).toBe('forbidden');
    expect(await deliver(name, await sealed('alice', 1, ADMIN))).toBe('alice');
  });

  it('is refused with no credential, a changed payload or a revoked caller, with one audit event each', async () => {
    const [changed, revoked] = [{ ...(await sealed('bob', 1)), body: 2 }, await sealed('carol')];
    await app.nest.get(Revocations).revokeSubject('carol', issuer.url);
    app.events.length = 0;
    const codes = [];
    for (const message of [{}, changed, revoked]) codes.push(await deliver('who', message));
    expect(codes).toEqual(['missing_credentials', 'invalid_token', 'invalid_token']);
    expect(app.events).toMatchObject(codes.map((code) => ({ code, path: 'orders' })));
  });

  it('checks a message that it hands to itself', async () => {
    const outer = await sealed('alice');
    expect(await deliver('again', { ...outer, inner: {} })).toBe('missing_credentials');
    expect(await deliver('again', { ...outer, inner: await sealed('bob') })).toBe('bob');
  });

  it('waits out an outage, even if it is public', async () => {
    const down = { ...issuer.options, jwksUrl: `${issuer.url}/none` };
    const { nest } = await startApp({ issuers: down }, { providers: [Orders] });
    const headers = { authorization: `Bearer ${issuer.user('bob')}` };
    const open = bind(nest, nest.get(Orders), 'open');
    await expect(open({ headers })).rejects.toMatchObject({ status: 503 });
  });

  it.each([
    ['throws', () => JSON.parse('{')],
    ['gives nothing', () => undefined],
    ['gives a promise', async (message) => read(message)],
    ['gives rules', (message) => ({ ...read(message), rules: { roles: 'admin' } })],
  ])('is refused for good, and named, if its function %s', async (_, odd) => {
    @Injectable()
    class Odd {
      @Receives(odd) handle() {}
    }
    const { nest } = await startApp(auth, { providers: [Odd] });
    const handle = bind(nest, nest.get(Odd), 'handle');
    expect(await outcome(handle(await sealed('bob')))).toBe('invalid_token');
    expect(logged).toEqual([expect.stringContaining('@Receives of Odd.handle failed')]);
  });

  it.each([
    [new ForbiddenException(), 403],
    [new Error('no database'), 503],
    [new AuthError('target_timeout', 'no directory'), 503],
  ])("gives enrich's %p as %i, and so does Receiver.run", async (error, status) => {
    const enrich = () => Promise.reject(error);
    const { nest } = await startApp({ ...auth, enrich }, { providers: [Orders] });
    const message = await sealed('bob');
    await expect(bind(nest, nest.get(Orders), 'who')(message)).rejects.toMatchObject({ status });
    await expect(nest.get(Receiver).run(read(message), current)).rejects.toMatchObject({ status });
  });

  it("needs a caller under guard: 'marked' too", async () => {
    const { nest } = await startApp({ ...auth, guard: 'marked' }, { providers: [Orders] });
    expect(await outcome(bind(nest, nest.get(Orders), 'who')({}))).toBe('missing_credentials');
  });
});

describe('@Receives', () => {
  it.each([
    ['request-scoped', { useClass: Orders, scope: Scope.REQUEST }],
    ['made by a factory', { useFactory: async () => new Orders() }],
    ['a value', { useValue: new Orders() }],
  ])('guards a provider that is %s', async (_, provider) => {
    const { nest } = await startApp(auth, { providers: [{ provide: 'orders', ...provider }] });
    const orders = await nest.resolve('orders');
    expect(await outcome(orders.above(await sealed('bob')))).toBe('forbidden');
    expect(await orders.above(await sealed('alice', 1, ADMIN))).toBe('alice');
  });

  it.each([0, 1])("guards a provider that Baton's own options are made from %#", async (place) => {
    @Module({ providers: [Orders], exports: [Orders] })
    class OrdersModule {}
    const options = { imports: [OrdersModule], inject: [Orders], useFactory: () => auth };
    const imports = [AuthModule.forRootAsync(options)];
    imports.splice(place, 0, OrdersModule);
    const module = await Test.createTestingModule({ imports }).compile();
    later(() => module.close());
    expect(await outcome(module.get(Orders).above(await sealed('bob')))).toBe('forbidden');
  });

  it('stops the start on a route or a BullMQ processor, whose calls Baton reads itself', async () => {
    @Controller()
    class Hooks {
      @Post() @Receives(read) hook() {}
    }
    @Processor('orders')
    class Jobs extends WorkerHost {
      @Receives(read) async process() {}
    }
    await expect(startApp(auth, { controllers: [Hooks] })).rejects.toThrow(/Hooks.hook has @Rec/);
    await expect(startApp(auth, { providers: [Jobs] })).rejects.toThrow(/Jobs.process has @Rec/);
  });

  it('keeps the arguments in place when an override hands its caller on', async () => {
    @Injectable()
    class Overriding extends Orders {
      @Receives(read) who(message, @CurrentCaller() caller, more?) {
        return super.who(message, caller, more);
      }
    }
    const orders = (await startApp(auth, { providers: [Overriding] })).nest.get(Overriding);
    expect(await orders.who(await sealed('bob', 1), 'raw')).toEqual([1, 'bob', 'bob', 'raw']);
  });

  it('keeps the rule of its class, and of a subclass', async () => {
    @Injectable()
    @Roles('admin')
    class Closed extends Orders {}
    const closed = (await startApp(auth, { providers: [Closed] })).nest.get(Closed);
    expect(await outcome(closed.who(await sealed('bob')))).toBe('forbidden');
  });

  it('stops the start for a rule on an override that has none', async () => {
    @Injectable()
    class Overriding extends Orders {
      @Roles('admin') who() {}
    }
    await expect(startApp(auth, { providers: [Overriding] })).rejects.toThrow(/Overriding.who/);
  });

  it('runs nothing on an instance that no application made', async () => {
    expect(await outcome(new Orders().open({}))).toBe('internal_error');
    expect(logged).toEqual([expect.stringContaining('not made by an application')]);
  });

  it('keeps the name, the length and the metadata that packages go by', () => {
    class Marked {
      @Receives(read) @SetMetadata('queue', 'orders') handle(job, @CurrentCaller() caller) {
        return [job, caller];
      }
    }
    const { handle } = Marked.prototype;
    expect([handle.name, handle.length, Reflect.getMetadata('queue', handle)]).toEqual([
      'handle',
      1,
      'orders',
    ]);
  });

  it('is refused where it is written, if that is no method, has one already, or it has no function', () => {
    class Twice {
      @Receives(read) handle() {}
    }
    const handle = Object.getOwnPropertyDescriptor(Twice.prototype, 'handle');
    expect(() => Receives(read)(Twice.prototype, 'handle', handle)).toThrow('twice');
    expect(() => Receives(undefined)).toThrow('takes one function');
    expect(() => Receives(read)(Orders.prototype, 'field', undefined)).toThrow('field is not');
  });

  it.each([
    [true, null],
    [false, 'forbidden'],
  ])('asks the guard that a test has put in, as Receiver.run does: %s', async (says, expected) => {
    const module = await Test.createTestingModule({
      imports: [AuthModule.forRoot(auth)],
      providers: [Orders],
    })
      .overrideGuard(CallerGuard)
      .useValue({ canActivate: () => says })
      .compile();
    later(() => module.close());
    expect(await outcome(module.get(Orders).above({}))).toBe(expected);
    expect(await outcome(module.get(Receiver).run({ headers: {} }, current))).toBe(expected);
  });
});

describe('a transport of the application’s', () => {
  class Own extends Server {
    listen(done) {
      done();
    }
    close() {}
    async deliver(pattern, { body, headers }) {
      const result = await this.getHandlerByPattern(pattern)(body, { envelope: headers });
      return isObservable(result) ? outcome(firstValueFrom(result)) : result;
    }
  }
  @Controller()
  class Billing {
    @MessagePattern('read')
    @Receives((payload, { envelope }) => ({ headers: envelope, to: 'orders', payload }))
    read(@Payload('id', { transform: String }) id, @CurrentCaller() caller) {
      return [id, caller.subject];
    }
    @MessagePattern('unread') unread() {}
  }
  const own = new Own();
  beforeAll(() => {
    const setUp = (nest) => nest.connectMicroservice({ strategy: own }).listen();
    return startApp(auth, { controllers: [Billing], setUp });
  });

  it('has its seal checked before any pipe, and is refused as any transport is', async () => {
    expect(await own.deliver('read', await sealed('bob', { id: 7 }))).toEqual(['7', 'bob']);
    expect(await own.deliver('read', { body: { id: 7 } })).toBe('missing_credentials');
    expect(logged).toEqual([]);
  });

  it('is named once, with the line to add, if Baton finds no credential', async () => {
    await times(3, async () => own.deliver('unread', await sealed('bob', 1)));
    expect(logged).toEqual([expect.stringMatching(/Billing.unread is refused.*add @Receives/)]);
  });
});

describe('a handler of a kind that Baton does not know', () => {
  it('is refused, and named once with the line to add', async () => {
    const { nest } = await startApp(auth, { providers: [Orders] });
    const unread = throughGuards(nest, nest.get(Orders), 'unread');
    const message = await sealed('bob');
    expect(await times(3, () => outcome(unread(message)))).toEqual(
      Array(3).fill('missing_credentials'),
    );
    expect(logged).toEqual([expect.stringMatching(/Orders.unread is refused.*rmq.*add @Receives/)]);
  });

  it('never has its message taken for a request, though its package calls it http', async () => {
    const callerFrom = ({ user }) => user;
    const { nest } = await startApp({ ...auth, callerFrom }, { providers: [Orders] });
    const unread = throughGuards(nest, nest.get(Orders), 'unread', 'http');
    const messages = [
      { headers: {}, method: 'GET', originalUrl: '/', user: { subject: 'eve' } },
      'text',
      null,
    ];
    expect(await Promise.all(messages.map((message) => outcome(unread(message))))).toEqual(
      Array(3).fill('missing_credentials'),
    );
  });
});

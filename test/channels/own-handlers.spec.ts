import {
  CallerContext,
  CurrentCaller,
  getTargetToken,
  InjectTarget,
  Revocations,
  Roles,
  Targets,
} from '@baton/auth';
import { asCaller } from '@baton/auth/testing';
import { jest } from '@jest/globals';
import {
  Catch,
  Controller,
  Get,
  Inject,
  Scope,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import {
  ClientProxyFactory,
  EventPattern,
  MessagePattern,
  RpcException,
  Transport,
} from '@nestjs/microservices';
import { defer, firstValueFrom, map, throwError } from 'rxjs';
import { later } from '../support/clean-up.js';
import { advance, eventually } from '../support/clock.js';
import { freePort, startIssuer, startTarget } from '../support/http.js';
import { SIGNING } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';

const settled = (replies) =>
  firstValueFrom(replies, { defaultValue: null }).catch((error) => error);
const asAlice = (work) => asCaller({ subject: 'alice' }, work);

/** A hybrid app that sends to itself. */
async function start(controllers, { providers, auth } = {}) {
  const [issuer, ledger] = [await startIssuer(), await startTarget()];
  const options = {
    transport: Transport.TCP,
    options: { host: '127.0.0.1', port: await freePort() },
  };
  const targets = {
    sealed: { credential: 'assertion' },
    relay: { credential: 'relay' },
    ledger: { url: ledger.url, credential: 'auto' },
  };
  const app = await startApp(
    {
      issuers: issuer.options,
      signing: SIGNING,
      clients: { shop: issuer.client('shop') },
      targets,
      ...auth?.(issuer),
    },
    {
      controllers,
      providers,
      setUp: (nest) => (nest.connectMicroservice(options), nest.startAllMicroservices()),
    },
  );
  const plain = ClientProxyFactory.create(options);
  later(() => plain.close());
  await plain.connect();
  const [sealed, relay] = ['sealed', 'relay'].map((name) =>
    app.nest.get(Targets).wrap(name, plain),
  );
  return { issuer, ledger, app, plain, sealed, relay };
}

function recorder() {
  const got = [];
  @Controller()
  class Recorder {
    @EventPattern('placed') placed(data) {
      got.push(data);
    }
    @MessagePattern('list') list() {
      return got;
    }
  }
  return { got, Recorder };
}

it("does not lend the service's token to a provider that an anonymous message creates", async () => {
  @Controller()
  class Reports {
    constructor(@Inject('RATES') readonly rates) {}
    @MessagePattern('report') report() {
      return this.rates;
    }
  }
  const rates = {
    provide: 'RATES',
    scope: Scope.REQUEST,
    inject: [getTargetToken('ledger')],
    useFactory: async (ledger) => (await settled(ledger.get('/'))).status,
  };
  const { plain, ledger, issuer } = await start([Reports], { providers: [rates] });
  expect(await settled(plain.send('report', 1))).toMatchObject({ code: 'missing_credentials' });
  expect(ledger.calls.filter(({ headers }) => headers.authorization)).toEqual([]);
  expect(issuer.tokenRequests).toEqual([]);
});

it.each([
  ['no', []],
  ['an', [{ intercept: (_context, next) => next.handle().pipe(map((reply) => [reply])) }]],
])('runs a handler with %s interceptor of its own for its caller', async (_, interceptors) => {
  @Controller()
  @UseInterceptors(...interceptors)
  class Orders {
    constructor(
      @Inject(CallerContext) readonly context,
      @InjectTarget('ledger') readonly ledger,
    ) {}
    @MessagePattern('value') async value() {
      return (await this.context).current.subject;
    }
    @MessagePattern('stream') stream() {
      return defer(async () => this.context.current.subject);
    }
    @MessagePattern('failed') failed() {
      return firstValueFrom(this.ledger.get('/'));
    }
  }
  const { relay, ledger } = await start([Orders]);
  ledger.intercept((_request, response) => response.writeHead(404).end());
  const ask = (pattern) => asAlice(() => settled(relay.send(pattern, 1)));
  const reply = interceptors.length > 0 ? ['alice'] : 'alice';
  expect([await ask('value'), await ask('stream')]).toEqual([reply, reply]);
  expect(await ask('failed')).toMatchObject({ status: 404, code: 'target_error' });
});

it.each([
  ['a promise of an error', async () => throwError(() => 'mine'), { failed: 'mine' }],
  ['a promise of a value', async () => 'mine', { reply: 'mine' }],
  ['a value', () => ['mine'], { reply: ['mine'] }],
])('answers as without Baton where a filter returns %s', async (_, answer, expected) => {
  @Controller()
  @UseFilters({ catch: answer })
  class Orders {
    @MessagePattern('order') order() {
      throw new Error('failed');
    }
  }
  const { relay } = await start([Orders]);
  const outcome = await asAlice(() => firstValueFrom(relay.send('order', 1))).then(
    (reply) => ({ reply }),
    (failed) => ({ failed }),
  );
  expect(outcome).toEqual(expected);
});

it.each([[[]], [[RpcException]]])(
  "hands a failed call to the handler's own filter %#",
  async (types) => {
    @Catch(...types)
    class Own {
      catch(error) {
        return throwError(() => ({ mine: error.cause.code }));
      }
    }
    @Controller()
    @UseFilters(new Own())
    class Orders {
      constructor(@InjectTarget('ledger') readonly ledger) {}
      @MessagePattern('order') order() {
        return this.ledger.get('/');
      }
    }
    const { relay, plain, ledger } = await start([Orders]);
    ledger.intercept((_request, response) => response.writeHead(404).end());
    expect(await asAlice(() => settled(relay.send('order', 1)))).toEqual({ mine: 'target_error' });
    expect(await settled(plain.send('order', 1))).toMatchObject({ code: 'missing_credentials' });
  },
);

it.each([0, 1, 2])(
  'runs the other handlers of an event, however late, when number %i is refused',
  async (refused) => {
    const ran = [];
    const slow = { canActivate: () => new Promise((resolve) => setImmediate(resolve, true)) };
    const controllers = [0, 1, 2].map((index) => {
      @Controller()
      @UseGuards(slow)
      class Orders {
        @EventPattern('placed') @Roles(index === refused ? 'admin' : 'buyer') placed() {
          ran.push(index);
        }
      }
      return Orders;
    });
    const { sealed } = await start(controllers);
    await asCaller({ subject: 'alice', roles: ['buyer'] }, () => settled(sealed.emit('placed', 1)));
    await eventually(() => expect(ran.sort()).toEqual([0, 1, 2].filter((one) => one !== refused)));
  },
);

it("checks a seal before the class's own guard changes the payload", async () => {
  const { got, Recorder } = recorder();
  UseGuards({
    canActivate: (context) => Boolean((context.switchToRpc().getData().shop = 'north')),
  })(Recorder);
  const { sealed } = await start([Recorder]);
  await asAlice(() => settled(sealed.emit('placed', { id: 1 })));
  await eventually(() => expect(got).toEqual([{ id: 1, shop: 'north' }]));
});

it('seals a payload as it is when it leaves', async () => {
  const { got, Recorder } = recorder();
  const { sealed } = await start([Recorder]);
  const user = { id: 1, password: 'secret' };
  asAlice(() => void sealed.emit('placed', user));
  delete user.password;
  await eventually(() => expect(got).toEqual([{ id: 1 }]));
});

it('lets neither a send nor a close overtake an event', async () => {
  const { got, Recorder } = recorder();
  const { sealed, relay, plain } = await start([Recorder]);
  const list = () => (sealed.emit('placed', 1), settled(relay.send('list', 0)));
  await asAlice(list);
  await eventually(() => expect(got).toEqual([1]));

  const written = jest.spyOn(plain.socket, 'sendMessage');
  await asAlice(list);
  asAlice(() => void sealed.emit('placed', 2));
  await sealed.close();
  expect(written.mock.calls.map(([{ data }]) => data)).toEqual([1, 0, 2]);
  await eventually(() => expect([got, plain.socket]).toEqual([[1, 1, 2], null]));
});

it('keeps a spy on a wrapped client to that wrapper', async () => {
  const { relay, plain } = await start([recorder().Recorder]);
  const spy = jest.spyOn(relay, 'send');
  expect(await asAlice(() => settled(relay.send('list', 1)))).toEqual([]);
  expect([spy.mock.calls, Object.hasOwn(plain, 'send')]).toEqual([[['list', 1]], false]);
  spy.mockRestore();
  expect(jest.isMockFunction(relay.send)).toBe(false);
});

describe('a seal that is made after two assertions', () => {
  const signingOf = (issuer) => ({ issuer, secret: issuer.repeat(8) });

  @Controller()
  class Hop {
    constructor(@InjectTarget('next') readonly next) {}
    @Get('go') async go() {
      return (await firstValueFrom(this.next.get('/go'))).data;
    }
  }

  it.each([
    ['token', (revocations, token) => revocations.revokeToken(token)],
    ['login', (revocations, _, issuer) => revocations.revokeSession('s1', issuer)],
    ['user', (revocations, _, issuer) => revocations.revokeSubject('bob', issuer)],
  ])('ends with the first %s, and stays ended', async (_, revoke) => {
    let metadata;
    @Controller()
    class Last {
      @Get('go') async go() {
        const written = jest
          .spyOn(last.plain.socket, 'sendMessage')
          .mockImplementationOnce(() => {});
        await firstValueFrom(last.sealed.emit('who', 1), { defaultValue: null });
        ({ metadata } = written.mock.calls[0][0]);
      }
      @MessagePattern('who') who(@CurrentCaller() { subject }) {
        return subject;
      }
    }
    const last = await start([Last], {
      auth: (issuer) => ({
        issuers: [issuer.options, { ...signingOf('middle'), audience: 'next' }],
      }),
    });
    const hop = (name, issuers, { url }) =>
      startApp(
        { issuers, signing: signingOf(name), targets: { next: { url, credential: 'assertion' } } },
        { controllers: [Hop] },
      );
    const middle = await hop('middle', { ...signingOf('front'), audience: 'next' }, last.app);
    const front = await hop('front', last.issuer.options, middle);
    const token = last.issuer.user('bob', { sid: 's1' });
    await front.call('/go', { token });

    last.plain.serializer = { serialize: (packet) => ({ ...packet, metadata }) };
    const present = () => settled(last.plain.send('who', 1));
    expect(await present()).toBe('bob');
    await revoke(last.app.nest.get(Revocations), token, last.issuer.url);
    advance(3600);
    expect(await present()).toMatchObject({ code: 'invalid_token' });
  });
});

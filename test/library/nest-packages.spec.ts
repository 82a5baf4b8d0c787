import { join } from 'node:path';
import {
  Authenticated,
  Authenticators,
  CallerContext,
  CurrentCaller,
  InjectTarget,
  Public,
  Roles,
  Targets,
} from '@baton/auth';
import { asCaller, findMixUps, sendingAs } from '@baton/auth/testing';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, createParamDecorator, Get, Req } from '@nestjs/common';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import {
  ClientProxyFactory,
  Ctx,
  GrpcMethod,
  MessagePattern,
  Server,
  Transport,
} from '@nestjs/microservices';
import { ConnectedSocket, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { firstValueFrom } from 'rxjs';
import { later } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { freePort, json, times } from '../support/http.js';
import { connect } from '../support/messaging.js';
import { PLATFORMS, startChain } from '../support/nest-app.js';
import {
  Authenticate,
  authentication,
  authorization,
  Can,
  HttpClient,
  mcp,
  McpServer,
  TheirPublic,
  Tool,
} from '../support/nest-stand-ins.js';
import { ROOT } from '../support/processes.js';
import { connectGraphql, SOCKETS } from '../support/sockets.js';

const start = (options) => startChain({ credential: 'auto' }, options);
const callerFrom = ({ user }) => user && { subject: user.id, issuer: 'shop', roles: [user.id] };
const current = () => new CallerContext().current?.subject ?? null;
const pause = () => new Promise((resolve) => setTimeout(resolve, Math.random() * 5));
const anyone = () => true;

describe('one @Public', () => {
  @Controller()
  class Methods {
    @Get('ours') @Public() ours() {}
    @Get('theirs') @TheirPublic() theirs() {}
    @Get('plain') @Can(anyone) plain() {}
    @Get('no-policy') noPolicy() {}
    @Get('ours-and-rule') @Public() @Roles('admin') @Can(anyone) oursAndRule() {}
    @Get('theirs-and-rule') @TheirPublic() @Roles('admin') theirsAndRule() {}
    @Get('ours-and-login') @Public() @Authenticate() @Can(anyone) oursAndLogin() {}
    @Get('ours-and-policy') @Public() @Can(Boolean) oursAndPolicy() {}
  }
  @Controller('ours')
  @Public()
  class Ours {
    @Get('plain') plain() {}
    @Get('rule') @Roles('admin') @Can(anyone) rule() {}
    @Get('no-policy') @Authenticated() noPolicy() {}
    @Get('login') @Authenticate() @Can(anyone) login() {}
    @Get('bearer') @Authenticators('bearer') @Can(anyone) bearer() {}
  }
  @Controller('heir')
  @Roles('admin')
  class Heir extends Ours {}
  @Controller('policy')
  @Public()
  @Can(Boolean)
  class Policy {
    @Get('plain') plain() {}
  }
  @Controller('theirs')
  @TheirPublic()
  class Theirs {
    @Get('plain') plain() {}
    @Get('rule') @Roles('admin') rule() {}
    @Get('login') @Authenticate() @Can(anyone) login() {}
  }
  @Controller('admin')
  @Roles('admin')
  class Admin {
    @Get('theirs') @TheirPublic() theirs() {}
    @Get('ours') @Public() ours() {}
  }
  const controllers = [Heir, Methods, Ours, Policy, Theirs, Admin];

  let app, issuer, alone;
  beforeAll(async () => {
    const imports = [authentication(), authorization()];
    ({ app, issuer } = await start({ auth: { callerFrom }, imports, controllers }));
    ({ app: alone } = await start({ controllers }));
  });

  it.each([
    ['/ours', '200 200 200 200'],
    ['/theirs', '200 200 200 200'],
    ['/ours/plain', '200 200 200 200'],
    ['/theirs/plain', '200 200 200 200'],
    ['/admin/ours', '200 200 200 200'],
    ['/plain', '401 200 200 401'],
    ['/no-policy', '401 403 403 401'],
    ['/ours-and-rule', '401 403 200 401'],
    ['/ours-and-login', '401 200 200 401'],
    ['/ours-and-policy', '401 401 401 200'],
    ['/ours/rule', '401 403 200 401'],
    ['/ours/no-policy', '401 403 403 401'],
    ['/ours/login', '401 200 200 401'],
    ['/ours/bearer', '401 401 401 401'],
    ['/heir/plain', '401 403 403 401'],
    ['/policy/plain', '401 401 401 200'],
    ['/theirs-and-rule', '401 401 401 200'],
    ['/theirs/rule', '401 401 401 200'],
    ['/theirs/login', '401 200 200 401'],
    ['/admin/theirs', '401 401 401 200'],
  ])(
    "answers nobody, their user, their admin and a token's admin at %s with %s",
    async (path, expected) => {
      const senders = [
        {},
        { headers: { 'x-login': 'alice' } },
        { headers: { 'x-login': 'admin' } },
        { token: issuer.user('root', { roles: ['admin'] }) },
      ];
      const answers = await Promise.all(senders.map((sender) => app.call(path, sender)));
      expect(answers.map(({ status }) => status).join(' ')).toBe(expected);
    },
  );

  it("of theirs is taken back by @Authenticate, also where Baton's guard is the only one", async () => {
    const statusAt = async (path) => (await alone.call(path)).status;
    expect([await statusAt('/theirs/plain'), await statusAt('/theirs/login')]).toEqual([200, 401]);
  });
});

describe.each(PLATFORMS)('their login on %s', (platform) => {
  @Controller()
  class Optional {
    @Get('optional') @Public() @Authenticate({ optional: true }) optional(@Req() { user }) {
      return { user, caller: current() };
    }
  }

  it('gives callerFrom its user, and nobody for null', async () => {
    const options = { auth: { callerFrom }, imports: [authentication()], controllers: [Optional] };
    const { app } = await start({ platform, ...options });
    const ask = async (headers?) => (await app.call('/optional', { headers })).body;
    expect(await times(20, (at) => ask({ 'x-login': `u${at}` }))).toEqual(
      await times(20, (at) => ({ user: { id: `u${at}` }, caller: `u${at}` })),
    );
    expect(await ask()).toEqual({ user: null, caller: null });
  });
});

describe('a policy', () => {
  const nameOf = (user) => user?.subject ?? user?.id ?? 'guest';
  /** Passes if the user is whom the sender says, at whichever argument. */
  const isNamed = (index) => async (user, context) => (
    await pause(),
    nameOf(user) === context.getArgByIndex(index).as
  );
  const users = (work) => times(20, (at) => work(`user-${at}`));

  @Controller()
  class Routes {
    @Get('mine') @Can((user) => user?.subject === 'alice') mine() {}
  }

  @Controller()
  class Messages {
    @MessagePattern('mine') @Public() @Can(isNamed(0)) async mine(@Ctx() context) {
      await pause();
      return nameOf(context.user);
    }
  }

  @WebSocketGateway()
  class Gateway {
    handleConnection(socket, request = socket.handshake) {
      const place = request.headers['x-own'];
      if (place) (place === 'data' ? (socket.data ??= {}) : socket).user = { id: 'own' };
    }
    @SubscribeMessage('mine') @Public() @Can(isNamed(1)) mine(@ConnectedSocket() socket) {
      return { seen: nameOf(socket.user ?? socket.data?.user) };
    }
    @SubscribeMessage('closed') @Authenticated() @Can(isNamed(1)) closed() {
      return { seen: 'closed' };
    }
    @SubscribeMessage('keyed') @Public() @Authenticators('key') @Can(isNamed(1)) keyed(
      @ConnectedSocket() socket,
    ) {
      return { seen: nameOf(socket.user) };
    }
  }

  it("sees a request's caller", async () => {
    const { app, issuer } = await start({ imports: [authorization()], controllers: [Routes] });
    const statusOf = async (name) => (await app.call('/mine', { token: issuer.user(name) })).status;
    expect([await statusOf('alice'), await statusOf('bob')]).toEqual([200, 403]);
  });

  function startReceiver(options, controller = Messages) {
    const setUp = (nest) => {
      nest.connectMicroservice(options, { inheritAppConfig: true });
      return nest.startAllMicroservices();
    };
    return start({ imports: [authorization()], controllers: [controller], setUp });
  }

  it("sees each message's caller on its transport's context, and a guest for nobody", async () => {
    const options = { host: '127.0.0.1', port: await freePort() };
    const { issuer } = await startReceiver({ transport: Transport.TCP, options });
    const client = await connect({ transport: Transport.TCP, options }, 'none');
    const ask = (by, as) => firstValueFrom(by.send('mine', { as })).catch((error) => error);
    expect(await users((name) => ask(sendingAs(issuer.user(name), client), name))).toEqual(
      await users((name) => name),
    );
    expect(await ask(client, 'guest')).toBe('guest');
    expect(await ask(sendingAs(issuer.user('bob'), client), 'alice')).toEqual({
      by: 'their guard',
    });
  });

  it("sees each gRPC call's caller on its metadata", async () => {
    @Controller()
    class Orders {
      @GrpcMethod() @Can((user, context) => user.subject === context.getArgByIndex(0).text) unary(
        request,
      ) {
        return request;
      }
    }
    const options = {
      url: `127.0.0.1:${await freePort()}`,
      package: 'shop',
      protoPath: join(ROOT, 'test/channels/orders.proto'),
      channelOptions: { 'grpc.enable_http_proxy': 0 },
    };
    const { issuer } = await startReceiver({ transport: Transport.GRPC, options }, Orders);
    const client = ClientProxyFactory.create({ transport: Transport.GRPC, options });
    later(() => client.close());
    const ask = (name, text = name) =>
      firstValueFrom(sendingAs(issuer.user(name), client).getService('Orders').unary({ text }));
    expect(await users(ask)).toEqual(await users((text) => ({ text })));
    await expect(ask('bob', 'alice')).rejects.toThrow();
  });

  it("never sees another message's caller on a context that messages share", async () => {
    const shared = { headers: {}, getHeaders: () => shared.headers, getPattern: () => 'mine' };
    class OneContext extends Server {
      listen = (ready) => ready();
      close() {}
      async ask(as, token?) {
        shared.headers = token ? { authorization: `Bearer ${token}` } : {};
        const reply = await this.getHandlerByPattern('mine')({ as }, shared);
        return firstValueFrom(this.transformToObservable(reply));
      }
    }
    const strategy = new OneContext();
    const { issuer } = await startReceiver({ strategy });
    const ask = (name, at) =>
      at % 4 ? strategy.ask(name, issuer.user(name)) : strategy.ask('guest');
    expect(await times(20, (at) => ask(`user-${at}`, at))).toEqual(
      await times(20, (at) => (at % 4 ? `user-${at}` : 'guest')),
    );
    expect(shared.user).toBeUndefined();
  });

  describe.each(Object.entries(SOCKETS))('on a socket of %s', (_, { connect, setUp }) => {
    async function startGateway(imports, auth?) {
      const { app, issuer } = await start({
        imports,
        setUp,
        providers: [Gateway],
        auth: { authenticators: { key: () => undefined }, ...auth },
      });
      return (name?, headers?) => connect(app.url, { token: name && issuer.user(name), headers });
    }
    const seenBy = async (client, as, event = 'mine') => (await client.ask(event, { as })).seen;

    it('sees the caller of each socket, but not where its authenticator does not count', async () => {
      const open = await startGateway([authorization()]);
      expect(await users(async (name) => seenBy(await open(name), name))).toEqual(
        await users((name) => name),
      );
      expect(await seenBy(await open(), 'guest')).toBe('guest');
      const alice = await open('alice');
      expect([await seenBy(alice, 'alice'), await seenBy(alice, 'guest', 'keyed')]).toEqual([
        'alice',
        'guest',
      ]);
    });

    it('sees the caller where their login finds no user', async () => {
      const open = await startGateway([authentication(), authorization()]);
      expect(await seenBy(await open('alice'), 'alice')).toBe('alice');
    });

    it.each(['socket', 'data'])("sees the application's own user on the %s", async (place) => {
      const open = await startGateway([authorization()]);
      expect(await seenBy(await open('alice', { 'x-own': place }), 'own')).toBe('own');
    });

    it("sees a caller only at the handlers that ask for one, with guard: 'marked'", async () => {
      const alice = await (await startGateway([authorization()], { guard: 'marked' }))('alice');
      expect([await seenBy(alice, 'alice', 'closed'), await seenBy(alice, 'guest')]).toEqual([
        'closed',
        'guest',
      ]);
    });

    it('is what brings a user onto the socket: without policies there is none', async () => {
      expect(await seenBy(await (await startGateway([]))('alice'), 'alice')).toBe('guest');
    });
  });

  it.each([
    ['its default context', undefined],
    ['the handshake as req', ({ req, extra }) => ({ req: req ?? extra.request })],
  ])("sees an operation's caller over graphql-ws, with %s", async (_, context) => {
    @Resolver()
    class Totals {
      @Query() @Can((user) => user?.roles.includes('admin')) total() {
        return 7;
      }
    }
    const graphql = GraphQLModule.forRoot({
      driver: ApolloDriver,
      typeDefs: 'type Query { total: Int }',
      subscriptions: { 'graphql-ws': true },
      context,
    });
    const { app, issuer } = await start({
      imports: [authorization(), graphql],
      providers: [Totals],
    });
    const as = (roles) => ({ authorization: `Bearer ${issuer.user('alice', { roles })}` });
    const totalFor = async (roles) =>
      (await (await connectGraphql(app.url, as(roles))).ask('{ total }')).data.total;
    expect(await Promise.all([['admin'], []].map(totalFor))).toEqual([7, null]);
  });
});

describe.each(PLATFORMS)('an MCP tool on %s', (platform) => {
  const Input = createParamDecorator((_, context) => context.getArgByIndex(0));

  class Tools {
    constructor(@InjectTarget('target') readonly http) {}

    @Tool() me(@CurrentCaller() caller) {
      return [caller.subject, current()];
    }
    @Tool() @Roles('admin') wipe() {
      return 'wiped';
    }
    @Tool() @Public() async onward(@Input() { mark }) {
      return (await firstValueFrom(this.http.get(`/${mark}`))).status;
    }
  }

  async function startTools(decorators?, more = {}) {
    const imports = [...(more.imports ?? []), mcp(decorators)];
    const { app, ...others } = await start({ platform, providers: [Tools], ...more, imports });
    const use = async (name, options?, input?) =>
      (await app.call('/mcp', { json: { name, input }, ...options })).body;
    return { ...others, use, server: app.nest.get(McpServer) };
  }
  const [NO_CREDENTIAL, FORBIDDEN] = [
    { error: 'This route needs a credential.' },
    { error: 'The caller may not use this route.' },
  ];

  it("has its request's caller, and its rules are enforced", async () => {
    const { issuer, use } = await startTools();
    const as = (name, roles = []) => ({ token: issuer.user(name, { roles }) });
    expect(await use('me', as('alice'))).toEqual({ result: ['alice', 'alice'] });
    expect(await use('wipe', as('alice'))).toEqual(FORBIDDEN);
    expect(await use('wipe', as('root', ['admin']))).toEqual({ result: 'wiped' });
    expect(await use('me')).toMatchObject({ status: 401, code: 'missing_credentials' });
  });

  it('calls a target as each of many users, and stays closed behind a public endpoint', async () => {
    const { issuer, target, use } = await startTools([Public()]);
    const send = ({ token, mark }) => use('onward', { token }, { mark });
    expect(await findMixUps({ issuer, target, send, quietFor: 20 })).toEqual([]);
    const request = { headers: { authorization: `Bearer ${issuer.user('alice')}` } };
    expect(await use('me', {}, { request })).toEqual(NO_CREDENTIAL);
  });

  it("has the caller that callerFrom makes of their login's user", async () => {
    const { use } = await startTools([], { auth: { callerFrom }, imports: [authentication()] });
    const as = (id) => ({ headers: { 'x-login': id } });
    expect([await use('wipe', as('admin')), await use('wipe', as('bob'))]).toEqual([
      { result: 'wiped' },
      FORBIDDEN,
    ]);
  });

  it("has no credential over stdio: not the service's, nor that of whoever is current", async () => {
    const { server, target } = await startTools();
    expect(await asCaller({ subject: 'alice' }, () => server.call('me'))).toEqual(NO_CREDENTIAL);
    expect(await server.call('onward', { mark: 1 })).toEqual({ result: 200 });
    expect(target.lastCall.headers.authorization).toBeUndefined();
  });

  it("takes the token of the package's client for tests, whose request is only headers", async () => {
    const { server, issuer } = await startTools();
    const request = { headers: { authorization: `Bearer ${issuer.user('alice')}` } };
    expect(await server.call('me', {}, request)).toEqual({ result: ['alice', 'alice'] });
  });
});

describe('their HTTP client, given fetchFor', () => {
  async function startClient(options?) {
    const { app, ...others } = await startChain(({ url }) => ({
      url: `${url}/v1`,
      credential: 'relay',
      retry: false,
    }));
    const client = new HttpClient({ ...app.nest.get(Targets).fetchFor('target'), ...options });
    const as = (subject, path, request?) =>
      asCaller({ subject }, () => client.request(path, request));
    return { ...others, as };
  }

  it('sends each of many callers, under the path of the target', async () => {
    const { as, target } = await startClient();
    const post = async (at) =>
      (await as(`u${at}`, '/orders', { method: 'POST', json: { at } })).data;
    expect(await times(20, post)).toMatchObject(await times(20, (at) => ({ subject: `u${at}` })));
    expect(target.lastCall).toMatchObject({
      url: '/v1/orders',
      headers: { 'content-type': 'application/json' },
    });
  });

  it("keeps the caller through its retries and redirects, and within the target's path", async () => {
    const { as, target } = await startClient();
    target.intercept(({ url }, response, next) => {
      if (target.calls.length === 1) return json(response, 503, {});
      const location = { '/v1/old': '/v1/new', '/v1/out': '/admin' }[url];
      return location ? json(response, 307, {}, { location }) : next();
    });
    expect((await as('alice', '/old')).data.subject).toBe('alice');
    await expect(as('alice', '/out')).rejects.toThrow();
    expect(target.calls.map(({ url, identity }) => `${url} ${identity.subject}`)).toEqual(
      ['old', 'old', 'new', 'out'].map((path) => `/v1/${path} alice`),
    );
  });

  it('fails a read of an answer that breaks off, and frees the connection of one that it drops', async () => {
    const { app, target } = await startChain({ credential: 'none' });
    const { fetch } = app.nest.get(Targets).fetchFor('target');
    const open = [];
    target.intercept((_request, response) => open.push(response) && response.write('{'));
    const broken = await fetch('/');
    open[0].destroy();
    await expect(broken.text()).rejects.toThrow();
    await (await fetch('/')).body.cancel();
    await eventually(() => expect(open[1].closed).toBe(true));
  });
});

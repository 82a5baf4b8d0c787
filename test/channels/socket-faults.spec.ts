import { once } from 'node:events';
import net from 'node:net';
import { CurrentCaller } from '@baton/auth';
import { ApolloDriver } from '@nestjs/apollo';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import fc from 'fast-check';
import { WebSocket } from 'ws';
import { eventually } from '../support/clock.js';
import { generated } from '../support/generated.js';
import { startIssuer } from '../support/http.js';
import { startApp } from '../support/nest-app.js';
import { connectGraphql, endOf, SOCKETS } from '../support/sockets.js';

// Jest fails the test in which anything is thrown that would end a process.

let issuer, auth;
beforeAll(async () => {
  issuer = await startIssuer();
  auth = { issuers: issuer.options, cookie: { name: 'token' } };
});

function gatewayWith(options, afterInit?) {
  @WebSocketGateway(options)
  class Chat {
    afterInit = afterInit;
    connected = 0;
    handleConnection() {
      this.connected++;
    }
    @SubscribeMessage('me') me(@CurrentCaller() { subject }) {
      return { subject };
    }
  }
  return Chat;
}

@Resolver()
class Me {
  @Query() me(@CurrentCaller() { subject }) {
    return subject;
  }
}

function startGraphql(options = {}) {
  const subscriptions = { 'graphql-ws': options };
  const typeDefs = 'type Query { me: String }';
  const imports = [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, subscriptions })];
  return startApp(auth, { platform: 'express', imports, providers: [Me] });
}

const fail = () => {
  throw new Error('The application failed.');
};
const base64 = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const json = fc.jsonValue({ maxDepth: 2, stringUnit: 'binary' });
const jwts = fc
  .tuple(
    fc.oneof(json, fc.record({ alg: fc.constantFrom('RS256', 'none', 7), kid: json })),
    json,
    json,
  )
  .map(([header, exp, sub]) => `${base64(header)}.${base64({ iss: issuer.url, exp, sub })}.AA`);
const tokens = fc.oneof(
  json,
  jwts,
  fc
    .tuple(fc.constantFrom('Bearer ', 'Basic ', 'DPoP ', ' '), fc.string({ unit: 'binary' }))
    .map((parts) => parts.join('')),
  fc.constantFrom({ toString: 1 }, { length: 1e9 }, '\ud800', 'a'.repeat(40_000)),
);
const headerValues = fc.oneof(
  fc.string({
    unit: fc
      .integer({ min: 32, max: 255 })
      .filter((code) => code !== 127)
      .map(String.fromCharCode),
  }),
  jwts.chain((jwt) => fc.constantFrom(`Bearer ${jwt}`, `token=${jwt}`)),
  fc.constantFrom('', 'null', 'token=%', 'http://[', '[::1', 'Basic Og==', '00-0-0-0'),
);
const HEADERS = [
  'authorization',
  'cookie',
  'origin',
  'host',
  'dpop',
  'traceparent',
  'tracestate',
  'x-request-id',
  'sec-fetch-site',
  'x-forwarded-for',
];
const handshakes = fc.record({
  headers: fc.array(fc.tuple(fc.constantFrom(...HEADERS), headerValues), { maxLength: 5 }),
  query: fc.constantFrom('', '&j=0', '&%', '&a=%ff', '&?#', '&access_token=x'),
  leaves: fc.boolean(),
});

/** Resolves once the server has answered or hung up, or the client has left without waiting. */
async function upgrade(url, path, { headers, query, leaves }) {
  const lines = [
    ...headers,
    ['connection', 'upgrade'],
    ['upgrade', 'websocket'],
    ['sec-websocket-version', 13],
    ['sec-websocket-key', Buffer.alloc(16).toString('base64')],
  ].map(([name, value]) => `${name}: ${value}\r\n`);
  const socket = net.connect(new URL(url).port, '127.0.0.1').on('error', () => undefined);
  await once(socket, 'connect');
  socket.write(`GET ${path}${query} HTTP/1.1\r\n${lines.join('')}\r\n`, 'latin1');
  if (!leaves) await new Promise((resolve) => socket.once('data', resolve).once('close', resolve));
  return socket;
}

/** A client's text frame, whose mask changes nothing. */
const frameOf = (text) =>
  Buffer.concat([Buffer.from([0x81, 0x80 | text.length, 0, 0, 0, 0]), Buffer.from(text)]);

describe.each([
  ['socket.io', 'socket.io', {}],
  ['socket.io with recovery', 'socket.io', { connectionStateRecovery: {} }],
  ['ws', 'ws', {}],
])('a gateway on %s', (_, kind, options) => {
  const { connect, setUp } = SOCKETS[kind];
  const isIo = kind === 'socket.io';
  let app, chat, alice;
  beforeAll(async () => {
    const Chat = gatewayWith(options);
    app = await startApp(auth, { providers: [Chat], setUp });
    chat = app.nest.get(Chat);
    alice = await connect(app.url, { token: issuer.user('alice') });
  });
  afterEach(async () => {
    expect([await alice.ask('me'), chat.connected]).toEqual([{ subject: 'alice' }, 1]);
    expect(app.events.filter(({ status }) => status === 500)).toEqual([]);
  });
  const path = isIo ? '/socket.io/?EIO=4&transport=websocket' : '/?a';

  it('answers any handshake, and admits none without a credential', () =>
    fc.assert(
      fc.asyncProperty(handshakes, fc.uint8Array({ maxLength: 12 }), async (handshake, bytes) => {
        const socket = await upgrade(app.url, path, handshake);
        if (isIo && !handshake.leaves && !socket.destroyed) {
          const answered = new Promise((resolve) =>
            socket.on('data', (text) => /4[04]\{/.test(text) && resolve()).on('close', resolve),
          );
          socket.write(frameOf('40'));
          await answered;
        }
        socket.write(bytes);
        socket.resetAndDestroy();
      }),
      generated(40),
    ));

  it('outlives a handshake with more headers than Node keeps', async () => {
    const headers = Array.from({ length: 2100 }, () => ['a', '']);
    const socket = await upgrade(app.url, path, { headers, query: '' });
    expect(socket.destroy().bytesWritten).toBeGreaterThan(2100);
  });

  it('refuses anything as a newer token, and keeps its caller', () =>
    fc.assert(
      fc.asyncProperty(tokens, async (token) => {
        expect((await alice.renew(token)).status).toBe(401);
      }),
      generated(40),
    ));

  if (isIo)
    it('refuses any auth object that holds no good token', () =>
      fc.assert(
        fc.asyncProperty(fc.record({ token: tokens, pid: json, offset: json }), async (given) => {
          const client = await connect(app.url, { auth: given });
          client.close();
          expect(client.refusal.status).toBe(401);
        }),
        generated(30),
      ));
});

describe('graphql-ws', () => {
  it('gives no caller for any connectionParams, ping or frame that holds no good token', async () => {
    const app = await startGraphql();
    const alice = await connectGraphql(app.url, { authorization: issuer.user('alice') });
    const parameters = fc.oneof(
      json,
      fc.record({ authorization: tokens }),
      fc.record({ Authorization: tokens }),
    );
    const frames = fc.record({
      type: fc.constantFrom('ping', 'connection_init'),
      payload: parameters,
    });
    await fc.assert(
      fc.asyncProperty(parameters, frames, tokens, async (payload, frame, authorization) => {
        const client = await connectGraphql(app.url, payload);
        await client.send(frame);
        expect((await client.ask('{ me }'))?.data?.me ?? null).toBeNull();
        expect(client.closed).not.toBe(4500);
        client.socket.terminate();
        expect((await alice.send({ type: 'ping', payload: { authorization } })).type).toBe('pong');
      }),
      generated(40),
    );
    expect(await alice.ask('{ me }')).toEqual({ data: { me: 'alice' } });
    expect(app.events.filter(({ status }) => status === 500)).toEqual([]);
  });

  it('outlives a handshake with more headers than Node keeps', async () => {
    const app = await startGraphql();
    const headers = Array.from({ length: 2100 }, () => ['a', '']);
    (await upgrade(app.url, '/graphql', { headers, query: '' })).destroy();
    expect((await connectGraphql(app.url)).closed).toBeUndefined();
  });

  it.each(['onDisconnect', 'onClose'])('outlives an %s that rejects', async (hook) => {
    let calls = 0;
    const app = await startGraphql({ [hook]: async () => (calls++, fail()) });
    (await connectGraphql(app.url)).socket.close();
    await eventually(() => expect(calls).toBe(1));
    expect((await connectGraphql(app.url)).closed).toBeUndefined();
  });
});

describe('a throw of the application ends one socket alone:', () => {
  const isBad = (request) => request.headers['x-bad'] !== undefined;
  const onBad = (work) => (server) =>
    server.on('connection', (socket, request = socket.request) => isBad(request) && work(socket));

  it.each([
    ['a connection listener', 'socket.io', onBad(fail)],
    ['a connection listener', 'ws', onBad(fail)],
    ['a message listener', 'ws', onBad((socket) => socket.on('message', fail))],
    ['a packet middleware', 'socket.io', onBad((socket) => socket.use(fail))],
    [
      'a disconnect listener',
      'socket.io',
      onBad((socket) => socket.on('disconnect', fail).disconnect()),
    ],
    ['a close listener', 'ws', onBad((socket) => socket.on('close', fail).close())],
  ])('in %s on %s', async (_, kind, afterInit) => {
    const { connect, setUp } = SOCKETS[kind];
    const app = await startApp(auth, { providers: [gatewayWith({}, afterInit)], setUp });
    const token = issuer.user('alice');
    const good = await connect(app.url, { token });
    const bad = await connect(app.url, { token, headers: { 'x-bad': '1' } }).catch(() => undefined);
    if (bad) {
      void bad.ask('me').catch(() => undefined);
      await endOf(bad);
    }
    expect(await good.ask('me')).toEqual({ subject: 'alice' });
  });

  it('in a middleware of a namespace', async () => {
    const afterInit = (server) =>
      server.use(({ request }, next) => (isBad(request) ? fail() : next()));
    const app = await startApp(auth, { providers: [gatewayWith({}, afterInit)] });
    const token = issuer.user('alice');
    const good = await SOCKETS['socket.io'].connect(app.url, { token });
    const url = `${app.url.replace('http', 'ws')}/socket.io/?EIO=4&transport=websocket`;
    const bad = new WebSocket(url, { headers: { 'x-bad': '1' } });
    bad.on('open', () => bad.send(`40${JSON.stringify({ token })}`));
    await once(bad, 'close');
    expect(await good.ask('me')).toEqual({ subject: 'alice' });
  });
});

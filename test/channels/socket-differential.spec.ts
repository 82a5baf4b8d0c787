import { once } from 'node:events';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { SubscribeMessage, WebSocketGateway, WsException } from '@nestjs/websockets';
import fc from 'fast-check';
import { EMPTY, of, throwError } from 'rxjs';
import { later } from '../support/clean-up.js';
import { generated } from '../support/generated.js';
import { startIssuer } from '../support/http.js';
import { startApp } from '../support/nest-app.js';
import { SOCKETS } from '../support/sockets.js';

const HANDLERS = {
  echo: (data) => data,
  later: async (data) => data,
  named: (data) => ({ event: 'reply', data }),
  stream: (data) => of({ event: 'reply', data }, 2, data),
  promisedStream: async (data) => of(1, data),
  empty: () => EMPTY,
  nothing() {},
  refuses(data) {
    throw new WsException({ data });
  },
  fails: () => Promise.reject(new Error('The handler failed.')),
  breaks: () => throwError(() => new WsException('The stream broke.')),
  'baton:tokens': (data) => data,
};

/** A class for each application, as Baton leaves its enhancers on those that it guards. */
function gatewayFor(seen) {
  @WebSocketGateway()
  class Recorder {
    @SubscribeMessage('last') async last() {
      await new Promise(setImmediate);
      return { event: 'last', data: {} };
    }
  }
  for (const [event, work] of Object.entries(HANDLERS)) {
    const descriptor = { value: (_client, data) => (seen.push([event, data]), work(data)) };
    Object.defineProperty(Recorder.prototype, event, descriptor);
    SubscribeMessage(event)(Recorder.prototype, event, descriptor);
  }
  return Recorder;
}

const events = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom(...Object.keys(HANDLERS)) },
  fc.constantFrom('', 'unknown', '__proto__', 'exception', 7),
);
const payloads = fc.oneof(
  { weight: 4, arbitrary: fc.jsonValue({ maxDepth: 2, stringUnit: 'binary' }) },
  fc.constantFrom('baton:token', { event: 'baton:token' }, { authorization: 'Bearer x' }),
  fc.uint8Array({ maxLength: 8 }).map((bytes) => Buffer.from(bytes)),
);
const messages = fc.array(
  fc.record({ event: events, values: fc.array(payloads, { maxLength: 3 }), flag: fc.boolean() }),
  { minLength: 1, maxLength: 4 },
);

/** Each sends the messages at once, and resolves with all that came back. */
const EXCHANGES = {
  /** The flag asks for an acknowledgement. */
  async 'socket.io'(socket, list) {
    const heard = [];
    socket.onAny((...values) => heard.push(values));
    list.forEach(({ event, values, flag }, index) => {
      const ack = (...answer) => heard.push(['ack', index, answer]);
      socket.emit(event, ...values, ...(flag ? [ack] : []));
    });
    await new Promise((resolve) => socket.once('last', resolve).emit('last'));
    socket.offAny();
    return heard;
  },
  /** The flag makes it a binary frame. */
  async ws(socket, list) {
    const heard = [];
    socket.removeAllListeners('message').on('message', (text) => heard.push(String(text)));
    for (const { event, values, flag } of list) {
      const frame = JSON.stringify({ event, data: values[0] });
      socket.send(values.length === 3 ? frame.slice(1) : frame, { binary: flag });
    }
    socket.send('{"event":"last"}');
    while (!heard.at(-1)?.startsWith('{"event":"last"')) await once(socket, 'message');
    return heard;
  },
};

it.each(Object.keys(SOCKETS))(
  'hands a gateway on %s the messages, and its client the answers, that they get without Baton',
  async (kind) => {
    const { connect, setUp } = SOCKETS[kind];
    const [issuer, seen, seenWithout] = [await startIssuer(), [], []];
    const app = await startApp(
      { issuers: issuer.options },
      { providers: [gatewayFor(seen)], setUp },
    );
    @Module({ providers: [gatewayFor(seenWithout)] })
    class WithoutBaton {}
    const nest = await NestFactory.create(WithoutBaton, new FastifyAdapter(), { logger: false });
    later(() => nest.close());
    setUp?.(nest);
    await nest.listen(0, '127.0.0.1');
    const token = issuer.user('alice');
    const clients = [await connect(app.url, { token }), await connect(await nest.getUrl())];

    // Nest promises no order among the answers to different messages.
    const inAnyOrder = (heard) => heard.map((one) => JSON.stringify(one)).sort();
    await fc.assert(
      fc.asyncProperty(messages, async (list) => {
        const [got, expected] = await Promise.all(
          clients.map(({ socket }) => EXCHANGES[kind](socket, list)),
        );
        expect([seen.splice(0), inAnyOrder(got)]).toEqual([
          seenWithout.splice(0),
          inAnyOrder(expected),
        ]);
      }),
      generated(100),
    );
  },
);

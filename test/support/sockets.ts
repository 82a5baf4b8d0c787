import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { WsAdapter } from '@nestjs/platform-ws';
import { io } from 'socket.io-client';
import { WebSocket } from 'ws';
import { later } from './clean-up.js';
import { eventually } from './clock.js';

/** Every client has `heard`, `closed`, `ask(event, data)`, `renew(token)` and `close()`. */
async function connectIo(url, { token, headers, ...options } = {}) {
  const socket = io(url, {
    transports: ['websocket'],
    forceNew: true,
    reconnection: false,
    auth: { token },
    extraHeaders: headers,
    ...options,
  });
  later(() => socket.close());
  const client = {
    socket,
    heard: [],
    closed: false,
    refusal: undefined,
    ask: (event, data = {}) => socket.emitWithAck(event, data),
    renew: (newer) => socket.emitWithAck('baton:token', newer),
    close: () => socket.close(),
  };
  socket.on('news', (news) => client.heard.push(news));
  socket.on('exception', (refusal) => (client.refusal = refusal));
  socket.on('disconnect', () => (client.closed = true));
  await new Promise((resolve) => {
    socket.on('connect', resolve);
    socket.on('connect_error', (error) => {
      resolve(Object.assign(client, { closed: true, refusal: error.data ?? error }));
    });
  });
  return client;
}

async function connectWs(url, { token, headers } = {}) {
  const socket = new WebSocket(url.replace('http', 'ws'), {
    headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
  });
  later(() => socket.terminate());
  const waiting = [];
  const ask = (event, data = {}) =>
    new Promise((resolve) => (waiting.push(resolve), socket.send(JSON.stringify({ event, data }))));
  const client = {
    socket,
    heard: [],
    closed: false,
    refusal: undefined,
    ask,
    renew: (newer) => ask('baton:token', newer),
    close: () => socket.close(),
  };
  socket.on('message', (text) => {
    const frame = JSON.parse(text);
    if (frame.event === 'news') return client.heard.push(frame.data);
    if (frame.event === 'exception') client.refusal = frame.data;
    waiting.shift()?.(frame.event ? frame.data : frame);
  });
  socket.on('close', () => (client.closed = true));
  // A refused socket opens too, but is closed before it would answer a ping.
  await new Promise((resolve, reject) => {
    socket.on('open', () => socket.ping()).on('error', reject);
    socket.on('pong', resolve).on('close', resolve);
  });
  return client;
}

export const SOCKETS = {
  'socket.io': {
    connect: connectIo,
    setUp: undefined,
    broadcast: (server, news) => server.emit('news', news),
  },
  ws: {
    connect: connectWs,
    setUp: (nest) => nest.useWebSocketAdapter(new WsAdapter(nest.getHttpServer())),
    broadcast: (server, data) =>
      server.clients.forEach((client) => client.send(JSON.stringify({ event: 'news', data }))),
  },
};

/** The code that a client was told, once its socket has closed. */
export async function endOf(client) {
  await eventually(() => expect(client.closed).toBe(true));
  return client.refusal?.code;
}

/** A bare client of graphql-ws, which sends whatever it is given. `closed` is the close code. */
export async function connectGraphql(url, payload?) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/graphql`, 'graphql-transport-ws');
  later(() => socket.terminate());
  const waiting = [];
  const send = (frame) =>
    new Promise((resolve) => {
      if (client.closed) return resolve(undefined);
      waiting.push(resolve);
      socket.send(JSON.stringify(frame));
    });
  const client = {
    socket,
    closed: undefined,
    send,
    ask: async (query) =>
      (await send({ type: 'subscribe', id: randomUUID(), payload: { query } }))?.payload,
  };
  socket.on('message', (text) => {
    const frame = JSON.parse(text);
    if (frame.type !== 'complete') waiting.shift()?.(frame);
  });
  socket.on('close', (code) => {
    client.closed = code;
    for (const resolve of waiting.splice(0)) resolve(undefined);
  });
  await once(socket, 'open');
  await send({ type: 'connection_init', payload });
  return client;
}

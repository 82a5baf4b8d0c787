import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { RecordingTarget, TestIssuer } from '@baton/auth/testing';
import { later, stopped } from './clean-up.js';

export const startIssuer = (options?) => stopped(TestIssuer.start(options));
export const startTarget = () => stopped(RecordingTarget.start());

/** Starts a request exactly as it is given: `fetch` would tidy paths and headers. */
export function open(base, path, { token, json, headers = {}, ...options } = {}) {
  return (base.startsWith('https') ? https : http).request(base, {
    path,
    agent: false,
    method: json === undefined && options.body === undefined ? 'GET' : 'POST',
    maxHeaderSize: 65_536,
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(json !== undefined && { 'content-type': 'application/json' }),
      ...headers,
    },
    ...options,
  });
}

export async function answerOf(request) {
  const [response] = await once(request, 'response');
  request.on('error', () => undefined);
  const bytes = await buffer(response);
  const text = bytes.toString();
  const isJson = /json/.test(response.headers['content-type']) && bytes.length > 0;
  const body = isJson ? JSON.parse(text) : undefined;
  return { status: response.statusCode, headers: response.headers, bytes, text, body };
}

export function call(base, path, options = {}) {
  const request = open(base, path, options);
  request.end(options.json === undefined ? options.body : JSON.stringify(options.json));
  return answerOf(request);
}

/** The status and error code of an answer, such as `401 invalid_token`, or `200`. */
export async function outcome(answering) {
  const { status, body } = await answering;
  return body?.code ? `${status} ${body.code}` : String(status);
}

export function times(count, work) {
  return Promise.all(Array.from({ length: count }, (_, index) => work(index)));
}

export function keepAlive(maxSockets) {
  const agent = new http.Agent({ keepAlive: true, maxSockets });
  later(() => agent.destroy());
  return agent;
}

/** Writes bytes to a server and returns all that it says until it closes. */
export async function speak(base, bytes) {
  const socket = net.connect(new URL(base).port, '127.0.0.1');
  socket.write(bytes, 'latin1');
  return (await buffer(socket)).toString('latin1');
}

/** Listens on loopback until the test ends. */
export async function serve(server, scheme = 'http') {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => undefined)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  later(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return `${scheme}://127.0.0.1:${server.address().port}`;
}

export function json(response, status, body, headers = {}) {
  response.writeHead(status, { 'content-type': 'application/json', ...headers });
  response.end(JSON.stringify(body));
}

// Below the range that the system hands out, and apart for each worker, so nothing else takes one.
// Of two runs side by side, with two workers each, one is shifted by two.
const WORKER = Number(process.env.JEST_WORKER_ID) + Number(process.env.BATON_PORT_SHIFT ?? 0);
const FIRST_PORT = 10_000 + (WORKER % 4) * 5000;
let nextPort = process.pid % 4000;

export async function freePort() {
  for (;;) {
    const port = FIRST_PORT + (nextPort++ % 5000);
    const probe = net.createServer().listen(port, '127.0.0.1');
    if (await once(probe, 'listening').catch(() => false)) {
      await new Promise((resolve) => probe.close(resolve));
      return port;
    }
  }
}

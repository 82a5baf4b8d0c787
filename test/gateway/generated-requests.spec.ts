import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { hashSync } from 'bcryptjs';
import fc from 'fast-check';
import { generated, TEST_TIMEOUT } from '../support/generated.js';
import { requests, written } from '../support/generated-requests.js';
import { call, serve } from '../support/http.js';
import { startLoginIssuer } from '../support/login.js';
import { startGateway } from '../support/processes.js';

/** Only a gateway that hangs takes this long. */
const PATIENCE = 20_000;
/** The end of every exchange: it closes the connection, if that is still open. */
const LAST = 'GET /health/live HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n';

/** A target that notes what reaches it, and takes any WebSocket. */
async function startNotingTarget() {
  const reached = [];
  const server = http.createServer({ maxHeaderSize: 2 ** 17 }, (request, response) => {
    reached.push(request.headers);
    request.resume().on('end', () => response.end());
  });
  server.on('upgrade', (request, socket) => {
    reached.push(request.headers);
    socket
      .resume()
      .end('HTTP/1.1 101 Switching\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n');
  });
  return { url: await serve(server), reached };
}

async function start(server) {
  const [issuer, open, guarded] = [
    await startLoginIssuer(3600),
    await startNotingTarget(),
    await startNotingTarget(),
  ];
  const gateway = await startGateway({
    server: { checkPort: 0, metricsPort: 0, headersTimeout: '2s', requestTimeout: '2s', ...server },
    auth: {
      issuers: issuer.options,
      clients: { web: issuer.client('web') },
      session: {},
      cookie: { name: 'token' },
      basic: { users: { robot: { passwordHash: hashSync('right', 4) } } },
      tokenFrom: [{ query: 'access_token' }, { header: 'x-token' }, 'subprotocol'],
      targets: {
        open: { url: open.url, credential: 'none', preserveHost: true, forwardCookies: 'theme' },
        guarded: {
          url: guarded.url,
          credential: { type: 'header', header: 'x-key', value: 'the-key' },
        },
      },
    },
    routes: [
      { path: '/', target: 'guarded', login: true },
      { path: '/open', target: 'open', public: true },
      { path: '/open/admin', target: 'guarded' },
      { path: '/open/:id/keys', target: 'guarded', rewrite: '/keys/:id' },
      { path: '/open', host: 'admin.test', target: 'guarded' },
    ],
  });
  const { checkPort, metricsPort } = gateway.logs().find(({ msg }) => msg === 'listening');
  const ports = { public: new URL(gateway.url).port, check: checkPort, metrics: metricsPort };
  return { gateway, ports, open, guarded, issuer };
}

/** All that the gateway says until it closes. With `leaveAt`, the client goes away after so many bytes. */
async function exchange(port, bytes, leaveAt, takesUpgrades) {
  const socket = net.connect(port, '127.0.0.1').setEncoding('latin1');
  let [said, hung] = ['', false];
  socket.on('data', (text) => (said += text)).on('error', () => undefined);
  socket.setTimeout(PATIENCE, () => ((hung = true), socket.destroy()));
  const closed = new Promise((resolve) => socket.on('close', resolve));
  await once(socket, 'connect');
  // Node reads nothing behind an upgrade that nobody takes, and so would keep the connection.
  if (!takesUpgrades && bytes.includes('upgrade: ')) socket.once('data', () => socket.end());
  if (leaveAt === undefined) socket.write(bytes, 'latin1');
  else socket.write(bytes.slice(0, leaveAt), 'latin1', () => socket.resetAndDestroy());
  await closed;
  expect(hung).toBe(false);
  return said;
}

describe.each([
  [
    'past Fastify',
    { trustProxy: true, rateLimit: { max: 1e9, by: 'address' } },
    ['public', 'check', 'metrics'],
  ],
  [
    'through Fastify',
    { trustProxy: 'loopback', rateLimit: { max: 1e9 }, cors: { origins: 'https://*.shop.test' } },
    ['public'],
  ],
])('a gateway whose requests go %s', (_way, server, portNames) => {
  let gateway, ports, open, guarded, issuer;
  beforeAll(async () => ({ gateway, ports, open, guarded, issuer } = await start(server)));

  it.each(portNames)(
    'lives, answers with no 500, and admits nobody without a credential, on its %s port',
    async (name) => {
      const statuses = new Set();
      const leaving = fc.oneof({ weight: 9, arbitrary: fc.constant(undefined) }, fc.nat(600));
      const property = fc.asyncProperty(
        requests(name, issuer.user('alice')),
        leaving,
        async (sent, leaveAt) => {
          // A new one, as a request may be a logout.
          const token = issuer.user('alice');
          const said = await exchange(
            ports[name],
            sent.map((one) => written(one, token)).join('') + LAST,
            leaveAt,
            name === 'public',
          );
          const answers = [...said.matchAll(/HTTP\/1\.1 (\d{3}) /g)].map(([, status]) => status);
          for (const status of answers) statuses.add(status);
          // Behind another request, one that cannot be read ends the connection for both.
          if (
            leaveAt === undefined &&
            sent.length === 1 &&
            !(name === 'metrics' && sent[0].method === 'CONNECT')
          )
            expect(answers).not.toEqual([]);
          expect(answers.filter((status) => status >= 500)).toEqual([]);
          if (!sent.some(({ signed }) => signed)) expect(said).not.toContain('the-key');
          expect(guarded.reached.splice(0).filter((headers) => !headers['x-signed'])).toEqual([]);
          expect(JSON.stringify(open.reached.splice(0))).not.toContain(token);
          // What a client that has left would not hear.
          const output = gateway.output.slice(0, gateway.output.lastIndexOf('\n') + 1);
          [gateway.output, gateway.stdout] = [gateway.output.slice(output.length), ''];
          expect(output.match(/^.*("level":[56]0|"status":500).*$/gm)).toBeNull();
          expect(output).not.toContain(token);
          expect(gateway.child.exitCode).toBeNull();
        },
      );
      await fc.assert(property, generated(name === 'metrics' ? 40 : 200));
      expect(
        (
          await call(gateway.url, '/', {
            token: issuer.user('alice'),
            headers: { 'x-signed': 'yes' },
          })
        ).status,
      ).toBe(200);
      // The requests are no mere noise: they get as far as each of these.
      const expected = {
        public: ['101', '200', '400', '401'],
        check: ['200', '400', '401'],
        metrics: ['200', '404'],
      };
      expect([...statuses]).toEqual(expect.arrayContaining(expected[name]));
    },
    TEST_TIMEOUT,
  );
});

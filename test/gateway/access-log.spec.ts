import { once } from 'node:events';
import { eventually } from '../support/clock.js';
import { open, speak, startIssuer, startTarget } from '../support/http.js';
import { startGateway } from '../support/processes.js';

async function start(server) {
  const [issuer, target] = [await startIssuer(), await startTarget()];
  const gateway = await startGateway({
    server,
    auth: {
      issuers: issuer.options,
      targets: { main: { url: target.url, credential: 'relay', timeout: '1m' } },
    },
    routes: { path: '/api', target: 'main' },
  });
  const logged = (id, msg = 'request') =>
    gateway.until(() => gateway.logs().find((line) => line.requestId === id && line.msg === msg));
  return { issuer, target, gateway, logged, token: issuer.user('alice', { client_id: 'web' }) };
}

describe.each([
  ['past Fastify', {}],
  ['through Fastify', { cors: { origins: 'https://app.example' } }],
])('a request that goes %s', (_, more) => {
  let issuer, target, gateway, logged, token;
  beforeAll(async () => {
    const server = { ...more, trustProxy: 'loopback', metricsPort: 0, checkPort: 0 };
    ({ issuer, target, gateway, logged, token } = await start(server));
  });

  it('is logged with who sent it, from where and to where', async () => {
    const headers = { 'x-forwarded-for': '192.0.2.7', host: 'shop.example', 'user-agent': 'a "b"' };
    const answer = await gateway.call('/api/1?q=1', { token, headers });
    expect(await logged(answer.headers['x-request-id'])).toMatchObject({
      path: '/api/1',
      status: 200,
      address: '192.0.2.7',
      host: 'shop.example',
      route: '/api',
      subject: 'alice',
      issuer: issuer.url,
      clientId: 'web',
      userAgent: 'a "b"',
    });
  });

  it('is logged with the code of its refusal', async () => {
    const { headers, body } = await gateway.call('/api');
    expect(headers['x-request-id']).toBe(body.requestId);
    expect(await logged(body.requestId)).toMatchObject({
      status: 401,
      code: 'missing_credentials',
    });
  });

  it('is logged with its address after its client has left', async () => {
    const request = open(gateway.url, '/api', { token, headers: { 'x-request-id': 'left' } });
    target.intercept(() => request.destroy());
    await once(request.end(), 'error');
    target.intercept();
    expect(await logged('left')).toMatchObject({
      status: 499,
      code: 'client_closed',
      address: '127.0.0.1',
    });
  });

  it.each([
    'GET /api HTTP/1.1\r\nhost: a',
    'GET /nowhere HTTP/1.1\r\nhost: a',
    'GET /metrics HTTP/1.1\r\nhost: a',
    'GET /health/ready HTTP/1.1\r\nhost: a',
    'GET /health/%zz HTTP/1.1\r\nhost: a',
    'GET /.well-known/oauth-protected-resource HTTP/1.1\r\nhost: a',
    'POST /auth/logout HTTP/1.1\r\nhost: a',
    'OPTIONS /api HTTP/1.1\r\nhost: a\r\norigin: https://app.example\r\naccess-control-request-method: PUT',
    'OPTIONS * HTTP/1.1\r\nhost: a',
    'GET /api HTTP/1.1\r\nhost: a\r\nexpect: more',
    'GET /api HTTP/1.1',
    'GET /api HTTP/1.0',
    'CONNECT a:1 HTTP/1.1\r\nhost: a',
    'no request',
  ])('has one request id in the answer of every port to %j', async (head) => {
    const { metricsPort, checkPort } = gateway.logs().find(({ msg }) => msg === 'listening');
    for (const port of [new URL(gateway.url).port, metricsPort, checkPort]) {
      const answer = await speak(
        `http://127.0.0.1:${port}`,
        `${head}\r\nconnection: close\r\n\r\n`,
      );
      expect([answer, answer.match(/^x-request-id: \S+/gim)?.length]).toEqual([answer, 1]);
    }
  });

  it.each([
    ['', 400],
    ['expect: 100-continue\r\n', 400],
    ['host: a\r\nexpect: more\r\n', 417],
  ])('is refused and audited with the headers %j, whatever its token', async (headers, status) => {
    const head = `GET /api HTTP/1.1\r\nauthorization: Bearer ${token}\r\n${headers}\r\n`;
    const answer = await speak(gateway.url, head);
    expect(answer).toMatch(`HTTP/1.1 ${status} `);
    const [, id] = /^x-request-id: (\S+)/m.exec(answer);
    expect(await logged(id, 'request.refused')).toMatchObject({ status, code: 'invalid_request' });
  });
});

it('logs and audits whatever a shutdown cuts as shutting_down', async () => {
  const { gateway, target, token } = await start({ shutdownTimeout: '100ms' });
  let arrived = 0;
  target.intercept(({ url }, response) => {
    arrived++;
    if (url === '/api/stream') response.write('.');
    if (url === '/api/socket')
      response.writeHead(101, { connection: 'upgrade', upgrade: 'websocket' }).flushHeaders();
  });
  const send = (id, headers = {}, method = 'GET') =>
    open(gateway.url, `/api/${id}`, {
      token,
      method,
      headers: { ...headers, 'x-request-id': id },
    }).on('error', () => undefined);
  const [stream] = await once(send('stream').end(), 'response');
  stream.on('error', () => undefined).resume();
  const handshake = send('socket', { connection: 'upgrade', upgrade: 'websocket' });
  const [, socket] = await once(handshake.end(), 'upgrade');
  socket.on('error', () => undefined).resume();
  send('waiting').end();
  await eventually(() => expect(arrived).toBe(3));
  await once(send('upload', { expect: '100-continue' }, 'PUT'), 'continue');

  expect(await gateway.stop()).toBe(0);
  for (const id of ['stream', 'socket', 'waiting', 'upload']) {
    const lines = gateway.logs().filter(({ requestId }) => requestId === id);
    expect(lines.map(({ msg, code }) => `${id} ${msg} ${code}`)).toEqual([
      `${id} request.refused shutting_down`,
      `${id} request shutting_down`,
    ]);
  }
});

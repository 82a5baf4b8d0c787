import { startForTest } from '@baton/service';
import { hashSync } from 'bcryptjs';
import { gateway } from '../../apps/gateway/src/index.js';
import { stopped } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { call, freePort, speak, startTarget } from '../support/http.js';
import { startGateway } from '../support/processes.js';

const basic = (password) => ({ authorization: `Basic ${btoa(`robot:${password}`)}` });

async function configWith(server, by) {
  const target = await startTarget();
  return {
    server: { port: 0, rateLimit: { max: 2, window: '1h', by }, ...server },
    auth: {
      basic: { users: { robot: { passwordHash: hashSync('right', 4) } } },
      targets: { main: { url: target.url, credential: 'none' } },
    },
    routes: { path: '/', target: 'main' },
  };
}

const start = async (server, by = 'caller') =>
  (await stopped(startForTest(gateway, await configWith(server, by)))).url;

async function statusesOf(values, send) {
  const statuses = [];
  for (const value of values) statuses.push((await send(value)).status);
  return statuses;
}

describe.each([
  ['past Fastify', {}],
  ['through Fastify', { cors: { origins: 'https://shop.test' } }],
])('the rate limit, %s', (_way, server) => {
  const guess = (url, path, options) =>
    statusesOf(['a', 'b', 'right'], (password) =>
      call(url, path, { ...options, headers: { ...options.headers, ...basic(password) } }),
    );

  it.each([
    ['POST', [401, 401, 429]],
    ['GET', [200, 200, 429]],
  ])('counts passwords that are sent to %s /health/live', async (method, expected) => {
    const url = await start(server);
    expect(await guess(url, '/health/live', { method })).toEqual(expected);
    expect((await call(url, '/health/live')).status).toBe(200);
  });

  it('tries no more passwords than the limit when they arrive together', async () => {
    const url = await start(server);
    expect((await call(url, '/', { headers: basic('right') })).status).toBe(200);
    const request = (password) =>
      `GET / HTTP/1.1\r\nhost: a\r\nauthorization: ${basic(password).authorization}\r\n`;
    const all = `${['a', 'b', 'c', 'right'].map(request).join('\r\n')}connection: close\r\n\r\n`;
    expect((await speak(url, all)).match(/(?<=HTTP\/1.1 )\d+/g).join()).toBe('401,401,429,429');
  });

  it('holds no password against an address that was never tried', async () => {
    const url = await start(server);
    const send = (path) => call(url, path, { headers: basic('right') });
    expect(await statusesOf(['/..', '/..', '/..', '/'], send)).toEqual([400, 400, 400, 200]);
  });

  it('counts a client as one, however its proxy writes its address', async () => {
    const url = await start({ ...server, trustProxy: ['loopback', '10.0.0.0/8'] }, 'address');
    for (const spellings of [
      ['192.0.2.1:50001', '192.0.2.1:50002', '192.0.2.1'],
      ['::ffff:192.0.2.2', '::FFFF:c000:202', '[::ffff:192.0.2.2]:80'],
      ['[2001:db8::1]:50001', '[2001:db8::2]', '2001:db8::1.2.3.4'],
      ['fe80::1%eth0', 'fe80::2%a:a:a:a:a:a:a:a:a', '[fe80::3%25eth0]:80'],
      ['192.0.2.3:1, 10.0.0.1:2', '192.0.2.3, 10.0.0.2:3', '192.0.2.3'],
      ['unknown', 'unix:', '_hidden'],
    ]) {
      const send = (from) => call(url, '/', { headers: { 'x-forwarded-for': from } });
      expect([spellings, await statusesOf(spellings, send)]).toEqual([spellings, [401, 401, 429]]);
    }
  });
});

it("counts a check about an app's own /health/live", async () => {
  const checkPort = await freePort();
  await start({ checkPort });
  const headers = {
    'x-forwarded-method': 'GET',
    'x-forwarded-host': 'app.test',
    'x-forwarded-uri': '/health/live',
  };
  const send = () => call(`http://127.0.0.1:${checkPort}`, '/', { headers });
  expect(await statusesOf([1, 2, 3], send)).toEqual([401, 401, 429]);
});

it('outlives an address with a long zone, and logs what only looks like a probe', async () => {
  const program = await startGateway(await configWith({ trustProxy: true }, 'address'));
  const headers = { 'x-forwarded-for': '::1%a:a:a:a:a:a:a:a:a' };
  expect((await program.call('/', { headers })).status).toBe(401);
  await program.call('/health/live');
  await program.call('/health/live', { method: 'POST' });
  const lines = () =>
    program.logs().filter(({ msg, path }) => msg === 'request' && path === '/health/live');
  await eventually(() => expect(lines()).toMatchObject([{ method: 'POST', status: 401 }]));
});

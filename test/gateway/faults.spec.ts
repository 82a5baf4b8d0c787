import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { AuthError, AuthEvents } from '@baton/auth';
import { startForTest, startService } from '@baton/service';
import { jest } from '@jest/globals';
import { HttpException, Logger, Module } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { pino } from 'pino';
import { GatewayModule } from '../../apps/gateway/src/gateway.module.js';
import { gateway } from '../../apps/gateway/src/index.js';
import { later, stopped } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { call, freePort, outcome, speak, startTarget } from '../support/http.js';
import { startLoginIssuer } from '../support/login.js';
import { PLATFORMS, startApp, startChain } from '../support/nest-app.js';

const UPGRADE = { connection: 'upgrade', upgrade: 'websocket' };

function fail() {
  throw new Error('a fault');
}

/** Not even its message can be read. */
const UNREADABLE = new Proxy({}, { get: fail, has: fail, getPrototypeOf: fail });

/** Makes the reading of one header throw, as a fault of ours would, on requests that ask for it. */
function breakHeadersOnRequest() {
  const spoil = ({ request: { headers } }) =>
    headers['x-break'] && Object.defineProperty(headers, headers['x-break'], { get: fail });
  subscribe('http.server.request.start', spoil);
  later(() => unsubscribe('http.server.request.start', spoil));
}

const THROWN = {
  unreadable: UNREADABLE,
  nothing: null,
  success: new HttpException('fine', 200),
  redirect: new AuthError('forbidden', 'no', { status: 304 }),
  'no-status': new AuthError('forbidden', 'no', { status: NaN }),
  challenge: new AuthError('invalid_token', 'no', { challenge: { max_age: 5, 'a\nb': 'c' } }),
};

async function start(server, { module = GatewayModule, log = pino({ enabled: false }) } = {}) {
  const [target, checkPort] = [await startTarget(), await freePort()];
  const own = ({ headers }) => {
    if (headers['x-throw']) throw THROWN[headers['x-throw']];
    return { subject: 'alice', issuer: 'own' };
  };
  const config = {
    server: { port: 0, checkPort, ...server },
    auth: { authenticators: { own }, targets: { main: { url: target.url, credential: 'none' } } },
    routes: { path: '/', target: 'main' },
  };
  const { url } = await stopped(startService({ ...gateway, module }, config, log));
  return { url, checkUrl: `http://127.0.0.1:${checkPort}`, target };
}

describe.each([
  ['past Fastify', {}, 'url'],
  ['through Fastify', { cors: { origins: 'https://shop.test' } }, 'url'],
  ['on the check port', {}, 'checkUrl'],
])('a request %s', (_way, server, port) => {
  let started;
  beforeAll(async () => (started = await start(server)));
  const described = {
    'x-forwarded-method': 'GET',
    'x-forwarded-host': 'a',
    'x-forwarded-uri': '/',
  };
  const ask = (headers) => call(started[port], '/', { headers: { ...described, ...headers } });

  it.each(['unreadable', 'nothing', 'success', 'redirect', 'no-status'])(
    "refuses the request if an app's authenticator throws %s",
    async (name) => {
      const refusal = name === 'nothing' ? /^(401|500) / : /^500 internal_error$/;
      expect(await outcome(ask({ 'x-throw': name }))).toMatch(refusal);
      expect(await outcome(ask({ 'x-throw': name, ...UPGRADE }))).toMatch(refusal);
      expect(await outcome(ask({}))).toBe('200');
    },
  );

  it("makes a valid challenge of whatever an app's error names", async () => {
    const { status, headers } = await ask({ 'x-throw': 'challenge' });
    expect([status, headers['www-authenticate']]).toEqual([
      401,
      expect.stringMatching(/max_age="5"/),
    ]);
  });

  it('is answered after a fault, which leaves alone the requests that arrived with it', async () => {
    breakHeadersOnRequest();
    const request = (more) =>
      `GET / HTTP/1.1\r\n${Object.entries({ host: 'a', ...described, ...more })
        .map(([name, value]) => `${name}: ${value}\r\n`)
        .join('')}\r\n`;
    const all = [
      { 'x-break': 'traceparent' },
      {},
      { 'x-break': 'authorization', 'x-throw': 'success' },
      { connection: 'close' },
    ];
    const answers = await speak(started[port], all.map(request).join(''));
    expect(answers.match(/(?<=HTTP\/1.1 )\d+/g).join()).toBe('500,200,500,200');
  });

  it('gets its own answer, though what follows it cannot be read', async () => {
    const lines = Object.entries(described).map((pair) => `${pair.join(': ')}\r\n`);
    const request = `GET / HTTP/1.1\r\nhost: a\r\n${lines.join('')}\r\n`;
    const answers = await speak(started[port], `${request}${request}nonsense\r\n\r\n`);
    expect(answers.match(/(?<=HTTP\/1.1 )\d+/g)).toEqual(['200', '200', '400']);
  });

  it('refuses a CONNECT with an answer', async () => {
    const head = `CONNECT ${new URL(started.target.url).host} HTTP/1.1\r\nhost: a\r\n\r\n`;
    expect(await speak(started[port], head)).toMatch(/^HTTP\/1.1 400 .*invalid_request/s);
  });
});

it('outlives a log that throws', async () => {
  let broken = false;
  const log = pino({}, { write: () => broken && fail() });
  const { url } = await start({}, { log });
  const warned = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  later(() => warned.mockRestore());
  broken = true;
  later(() => (broken = false));
  expect(await outcome(call(url, '/..'))).toBe('400 invalid_request');
  expect(await speak(url, 'nonsense\r\n\r\n')).toMatch(/^HTTP\/1.1 400 /);
  expect(await outcome(call(url, '/'))).toBe('200');
  expect(warned).toHaveBeenCalledWith('The access log failed: a fault');
});

it("closes only its own connection if an app's listener for upgrades throws", async () => {
  @Module({ imports: [GatewayModule] })
  class App {
    constructor(host: HttpAdapterHost) {
      host.httpAdapter.getHttpServer().prependListener('upgrade', fail);
    }
  }
  const routes = { path: '/', target: 'main', public: true };
  const auth = { targets: { main: { url: (await startTarget()).url, credential: 'none' } } };
  const { url } = await stopped(startForTest({ ...gateway, module: App }, { auth, routes }));
  await expect(call(url, '/', { headers: UPGRADE })).rejects.toMatchObject({ code: 'ECONNRESET' });
  expect(await outcome(call(url, '/'))).toBe('200');
});

describe.each(PLATFORMS)("in an app's own server, on %s", (platform) => {
  it("answers a request that fails in one of Baton's listeners", async () => {
    const { app } = await startChain(
      { credential: 'none' },
      { platform, auth: { tokenFrom: { header: 'x-token' } } },
    );
    breakHeadersOnRequest();
    for (const name of ['x-token', 'traceparent'])
      expect(await outcome(app.call('/open', { headers: { 'x-break': name } }))).toBe(
        '500 internal_error',
      );
    expect(await outcome(app.call('/open'))).toBe('200');
  });

  it("answers a request for one of Baton's endpoints, though its refusal fails too", async () => {
    const issuer = await startLoginIssuer();
    const own = () => Promise.reject(UNREADABLE);
    const auth = { issuers: issuer.options, clients: { web: issuer.client('web') }, session: {} };
    const app = await startApp({ ...auth, authenticators: { own } }, { platform });
    expect(await outcome(app.call('/auth/me'))).toBe('500 internal_error');
  });
});

it('tells every subscriber of an event, whatever the others throw', async () => {
  const { app } = await startChain({ credential: 'none' });
  const [events, logged, heard] = [app.nest.get(AuthEvents), [], []];
  Logger.overrideLogger({ log() {}, warn() {}, error: (text) => logged.push(text) });
  later(() => Logger.overrideLogger(false));
  for (const listener of [
    fail,
    () => Promise.reject(UNREADABLE),
    (event) => heard.push(event.code),
  ])
    events.subscribe(listener);
  expect(await app.judge('bad')).toBe('401 invalid_token');
  expect(heard).toEqual(['invalid_token']);
  await eventually(() => expect(logged).toHaveLength(2));
});

it("accepts a target's status only if validateStatus says so", async () => {
  const { app } = await startChain({ credential: 'none' });
  const adapter = (config) => ({ status: 200, data: '', headers: {}, config });
  for (const way of [{}, { adapter }]) {
    await expect(app.job({ ...way, validateStatus() {} })).rejects.toMatchObject({ status: 200 });
    expect((await app.job({ ...way, validateStatus: null })).status).toBe(200);
  }
});

import { once } from 'node:events';
import { createServer } from 'node:http';
import { WebSocket, WebSocketServer } from 'ws';
import { later } from '../support/clean-up.js';
import {
  snippet,
  startCaddy,
  startManual,
  startNginx,
  startTraefik,
} from '../support/front-proxies.js';
import { call, freePort, outcome, serve } from '../support/http.js';
import { logIn, simpleBrowser } from '../support/login.js';
import { describeWith } from '../support/programs.js';

describe('the check port', () => {
  let issuer, target, gateway, checkPort, token;
  const check = (uri, { headers, ...options } = {}) =>
    call(`http://127.0.0.1:${checkPort}`, '/any', {
      ...options,
      headers: {
        'x-forwarded-method': 'GET',
        'x-forwarded-host': 'app.test',
        ...(uri && { 'x-forwarded-uri': uri }),
        ...headers,
      },
    });
  beforeAll(async () => {
    ({ issuer, target, gateway, checkPort } = await startManual(
      'http://127.0.0.1/app1',
      (config) => {
        config.server.rateLimit = { max: 50, window: '1h', by: 'address' };
        config.auth.tokenFrom = { query: 'access_token' };
        config.routes.push({ path: '/', host: 'admin.test', target: 'app', roles: 'admin' });
        config.routes.push({ path: '/read', target: 'app', methods: 'GET' });
      },
    ));
    token = issuer.user('alice');
  });

  it('answers with the credential, calls no target, and logs the request that was judged', async () => {
    const { status, headers } = await check('/app1/orders?secret=1', { token });
    expect([status, headers['x-user-id'], headers['cache-control']]).toEqual([
      200,
      'alice',
      'no-store',
    ]);
    expect(headers.authorization).toMatch(/^Bearer ey/);
    expect(headers.authorization).not.toContain(token);
    expect(target.calls).toEqual([]);
    await gateway.until(() => gateway.logs().find(({ path }) => path === '/app1/orders'));
  });

  it.each([
    ['/app1/admin', {}, '403 forbidden'],
    ['/admin', {}, '403 forbidden'],
    ['/app%31/admin', {}, '400 invalid_request'],
    ['/assets/../admin', {}, '400 invalid_request'],
    ['/', { 'x-forwarded-host': 'ADMIN.test:443' }, '403 forbidden'],
    ['/', { 'x-forwarded-host': 'app.test, admin.test' }, '400 invalid_request'],
    ['/read', { 'x-forwarded-method': 'POST' }, '405 method_not_allowed'],
    ['/', { 'x-forwarded-method': 'get' }, '400 invalid_request'],
    ['/', { x_user_id: 'root' }, '400 invalid_request'],
    ['/', { 'x-original-url': 'http://app.test/admin' }, '400 invalid_request'],
    ['/', { 'x-original-url': 'http://admin.test/' }, '400 invalid_request'],
    ['/', { 'x-original-url': ['/', '/admin'] }, '400 invalid_request'],
    ['/', { 'x-original-uri': '/admin' }, '400 invalid_request'],
    ['/', { 'x-original-method': 'DELETE' }, '400 invalid_request'],
    ['/', { 'x-original-host': 'admin.test' }, '400 invalid_request'],
    [['/assets', '/admin'], {}, '400 invalid_request'],
    [undefined, {}, '400 invalid_request'],
  ])('refuses %j with %j', async (uri, headers, expected) => {
    expect(await outcome(check(uri, { token, headers }))).toBe(expected);
  });

  it('takes further descriptions that agree', async () => {
    const headers = {
      'x-original-url': 'https://APP.test:8443/orders?a=%2F',
      'x-original-uri': '/orders?a=%2F',
      'x-original-method': 'GET',
    };
    expect(await outcome(check('/orders?a=%2F', { token, headers }))).toBe('200');
  });

  it("finds a token in the client's query", async () => {
    expect((await check(`/?access_token=${token}`)).headers['x-user-id']).toBe('alice');
  });

  it("limits the rate by the client's address", async () => {
    const from = (address) =>
      outcome(check('/assets', { headers: { 'x-forwarded-for': address } }));
    for (let count = 0; count < 50; count++) await from('192.0.2.1');
    expect([await from('192.0.2.1'), await from('192.0.2.2')]).toEqual(['429 rate_limited', '200']);
  });

  it('is never on the public port', async () => {
    const headers = {
      'x-forwarded-method': 'GET',
      'x-forwarded-host': 'a',
      'x-forwarded-uri': '/',
    };
    expect((await gateway.call('/', { token, headers })).headers.authorization).toBeUndefined();
  });
});

describeWith(['nginx'], 'an nginx that describes requests as ingress-nginx does', () => {
  it('lets no client describe its own request', async () => {
    const port = await freePort();
    const { target, checkPort } = await startManual(`http://127.0.0.1:${port}`);
    const url = await startNginx(
      port,
      `location / { auth_request /_auth; proxy_pass ${target.url}; }
      location = /_auth {
        internal;
        proxy_pass http://127.0.0.1:${checkPort};
        proxy_set_header X-Original-URL $scheme://$http_host$request_uri;
        proxy_set_header X-Original-Method $request_method;
      }`,
    );
    const headers = {
      'x-forwarded-method': 'GET',
      'x-forwarded-host': `127.0.0.1:${port}`,
      'x-forwarded-uri': '/assets',
      'x-original-url': '/assets',
    };
    // To nginx, a check's 400 is a 500.
    expect((await call(url, '/admin', { headers })).status).toBe(500);
    expect((await call(url, '/assets', { method: 'DELETE', headers })).status).toBe(500);
    expect(target.calls).toEqual([]);
    expect((await call(url, '/assets', { headers })).status).toBe(200);
  });
});

for (const [name, language, start, heading] of [
  ['nginx', 'nginx', startNginx],
  ['caddy', 'caddyfile', startCaddy],
  ['traefik', 'yaml', startTraefik, 'Traefik'],
]) {
  describeWith([name], `the manual's snippet for ${name}`, () => {
    let issuer, target, gateway, url, token, ports;
    const forged = {
      'x-user-id': 'root',
      ...(name === 'caddy' && { 'baton-user': 'root', 'baton-authorization': 'root' }),
      'x-forwarded-host': 'root',
      'x-forwarded-method': 'GET',
      'x-forwarded-uri': '/assets',
    };
    beforeAll(async () => {
      const port = await freePort();
      const started = await startManual(`http://127.0.0.1:${port}`, ({ routes }) =>
        routes.push({ path: '/mcp', target: 'app', scopes: 'tools:call' }),
      );
      ({ issuer, target, gateway } = started);
      ports = {
        3000: new URL(gateway.url).port,
        3002: started.checkPort,
        8080: new URL(target.url).port,
      };
      url = await start(port, snippet(language, ports, heading), ports);
      token = issuer.user('alice');
    });
    beforeEach(() => target.reset());

    it("sends the app the request with the route's credential", async () => {
      await call(url, '/orders?a=%2F', { token, body: 'hello', headers: forged });
      const { method, url: path, headers, body, identity } = target.lastCall;
      expect([method, path, String(body)]).toEqual(['POST', '/orders?a=%2F', 'hello']);
      expect([headers['x-user-id'], identity.subject]).toEqual(['alice', 'alice']);
      expect(JSON.stringify(headers)).not.toMatch(new RegExp(`root|baton-|assets|${token}`));
    });

    it("lets no client supply the credential's headers", async () => {
      const headers = { ...forged, authorization: 'Bearer root', cookie: 'other=root' };
      expect((await call(url, '/assets/a.css', { headers })).status).toBe(200);
      await call(url, '/assets/a.css', { headers: { x_user_id: 'root' } });
      expect(JSON.stringify(target.calls.map((one) => one.headers))).not.toMatch(/root|\{http/);
    });

    it('passes refusals on, and lets no client say what is judged', async () => {
      const anonymous = await call(url, '/orders', { headers: forged });
      expect(anonymous.status).toBe(401);
      expect(anonymous.headers['www-authenticate']).toMatch(/^Bearer/);
      const statusOf = async (path) => (await call(url, path, { token, headers: forged })).status;
      expect(await statusOf('/admin')).toBe(403);
      // Traefik tidies a path before it asks.
      const refusals = name === 'traefik' ? [400, 403] : [400];
      for (const path of ['/Admin', '//admin', '/assets/../admin', '/%61dmin'])
        expect(refusals).toContain(await statusOf(path));
      expect(target.calls).toEqual([]);
    });

    it('passes every challenge on, so that an agent can step up', async () => {
      const { headers } = await call(url, '/mcp');
      expect(headers['www-authenticate']).toMatch(/^Bearer .*, DPoP /);
      const refused = await call(url, '/mcp', { token });
      const challenge = refused.headers['www-authenticate'];
      expect([refused.status, challenge]).toEqual([
        403,
        expect.stringContaining('scope="tools:call"'),
      ]);
      const metadata = await fetch(/resource_metadata="(.+?)"/.exec(challenge)[1]);
      expect((await metadata.json()).resource).toBe(`${url}/mcp`);
    });

    it('passes a WebSocket on with its credential', async () => {
      const server = createServer();
      new WebSocketServer({ server }).on('connection', (socket, { headers }) =>
        socket.send(headers['x-user-id']),
      );
      const own = { ...ports, 8080: new URL(await serve(server)).port };
      const front = await start(await freePort(), snippet(language, own, heading), own);
      const socket = new WebSocket(front, { headers: { authorization: `Bearer ${token}` } });
      later(() => socket.terminate());
      expect(String((await once(socket, 'message'))[0])).toBe('alice');
      await expect(once(new WebSocket(front), 'open')).rejects.toThrow('401');
    });

    it('logs a browser in and out, and keeps its session cookie from the app', async () => {
      const browser = simpleBrowser();
      browser.jar.set('theme', '{env.HOME}');
      const page = await browser.visit(`${url}/orders?a=1&b=%26`);
      expect([page.status, page.url]).toEqual([200, `${url}/orders?a=1&b=%26`]);
      expect(target.lastCall.headers).toMatchObject({
        'x-user-id': 'alice',
        cookie: 'theme={env.HOME}',
      });
      const headers = { cookie: browser.cookie() };
      await call(url, '/auth/logout', { method: 'POST', headers });
      expect((await call(url, '/orders', { headers })).status).toBe(401);
    });

    it("refuses another site's writes and WebSockets in a session", async () => {
      const { cookie } = (await logIn(issuer, [url])).headers;
      const headers = { ...forged, cookie, origin: 'https://other.test' };
      const socket = {
        ...headers,
        connection: 'upgrade',
        upgrade: 'websocket',
        'sec-websocket-key': 'a',
      };
      expect((await call(url, '/orders', { body: 'a', headers })).status).toBe(403);
      expect((await call(url, '/orders', { headers: socket })).status).toBe(403);
    });

    it('admits nobody once the gateway is gone', async () => {
      expect(await gateway.stop()).toBe(0);
      expect((await call(url, '/orders', { token })).status).toBe(name === 'traefik' ? 500 : 502);
    });
  });
}

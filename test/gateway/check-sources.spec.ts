import { example } from '../support/docs.js';
import { startManual, startNginx } from '../support/front-proxies.js';
import { call, freePort, outcome, startTarget } from '../support/http.js';
import { logIn, startLoginIssuer } from '../support/login.js';
import { startGateway } from '../support/processes.js';
import { describeWith } from '../support/programs.js';

/** Each describes an open route, as a client might. */
const FORGED = {
  'x-forwarded-method': 'GET',
  'x-forwarded-host': 'app.test',
  'x-forwarded-uri': '/assets',
  'x-forwarded-prefix': '/assets',
  'x-original-url': 'http://app.test/assets',
  'x-original-uri': '/assets',
  'x-original-method': 'GET',
};

function start(checkFrom, publicUrl) {
  return startManual(publicUrl, ({ server, routes }) => {
    server.checkFrom = checkFrom;
    routes.push({ path: '/', host: 'admin.test', target: 'app', roles: 'admin' });
    routes.push({ path: '/read', target: 'app', methods: 'GET' });
  });
}

describeWith(
  ['nginx'],
  "an nginx with what ingress-nginx makes of the manual's annotations",
  () => {
    let issuer, target, url, token, checkPort;
    beforeAll(async () => {
      const port = await freePort();
      ({ issuer, target, checkPort } = await start('original-url', `http://127.0.0.1:${port}`));
      const annotations = example('forward-auth', 'ingress-nginx');
      const noted = (name) => annotations[`nginx.ingress.kubernetes.io/${name}`];
      const copied = noted('auth-response-headers')
        .split(',')
        .map(
          (name, index) =>
            `auth_request_set $h${index} $upstream_http_${name.toLowerCase().replaceAll('-', '_')};
          proxy_set_header ${name} $h${index};`,
        );
      url = await startNginx(
        port,
        `location / { auth_request /_auth; ${copied.join('\n')} proxy_pass ${target.url}; }
      location = /_auth {
        internal;
        proxy_pass_request_body off;
        proxy_set_header Content-Length "";
        proxy_set_header X-Forwarded-Proto "";
        proxy_set_header X-Original-URL $scheme://$http_host$request_uri;
        proxy_set_header X-Original-Method $request_method;
        proxy_set_header X-Forwarded-For $remote_addr;
        set $target ${noted('auth-url').replace(/\/\/[^/]+/, `//127.0.0.1:${checkPort}`)};
        proxy_pass $target;
      }`,
      );
      token = issuer.user('alice');
    });
    beforeEach(() => target.reset());

    it("sends the app the route's credential", async () => {
      await call(url, '/orders?a=%2F', { token, body: 'hi', headers: { 'x-user-id': 'root' } });
      const { headers, identity } = target.lastCall;
      expect([headers['x-user-id'], identity.audience]).toEqual(['alice', ['app']]);
    });

    it('lets no client describe its own request', async () => {
      const statusOf = async (path, options?) =>
        (await call(url, path, { token, ...options, headers: { ...FORGED, ...options?.headers } }))
          .status;
      expect(await statusOf('/admin')).toBe(403);
      expect(await statusOf('/', { headers: { host: 'admin.test' } })).toBe(403);
      // nginx makes a 500 of the check's 405 and 400.
      expect(await statusOf('/read', { method: 'POST' })).toBe(500);
      expect(await statusOf('http://admin.test/', { headers: { host: 'app.test' } })).toBe(500);
      expect(target.calls).toEqual([]);
    });

    it('answers a page load with 401, which auth-signin turns into a login', async () => {
      expect((await call(url, '/orders', { headers: { accept: 'text/html' } })).status).toBe(401);
    });

    it.each([
      undefined,
      '/orders',
      'http://a@app.test/',
      'ftp://app.test/',
      ['http://a/', 'http://b/'],
    ])('refuses the X-Original-URL %j', async (given) => {
      const headers = { ...FORGED, 'x-original-url': given };
      if (!given) delete headers['x-original-url'];
      const checking = call(`http://127.0.0.1:${checkPort}`, '/', { token, headers });
      expect(await outcome(checking)).toBe('400 invalid_request');
    });
  },
);

describe("Envoy's check, which repeats the client's request with no body,", () => {
  let issuer, gateway, checkPort, token;
  const check = (path, { headers, ...options } = {}) =>
    call(`http://127.0.0.1:${checkPort}`, path, {
      ...options,
      headers: { host: 'app.test', 'content-length': 0, ...FORGED, ...headers },
    });
  beforeAll(async () => {
    ({ issuer, gateway, checkPort } = await start('request', 'http://127.0.0.1'));
    token = issuer.user('alice');
  });

  it('is answered with each header that the manual has Envoy pass on', async () => {
    const { patterns } = example('forward-auth', 'Envoy').http_service.authorization_response
      .allowed_upstream_headers;
    const { status, headers } = await check('/orders?a=1', { token, method: 'PUT' });
    expect([status, ...patterns.map(({ exact }) => headers[exact])]).toEqual([
      200,
      expect.stringMatching(/^Bearer ey/),
      '',
      'alice',
    ]);
  });

  it.each([
    ['/admin', {}, '403 forbidden'],
    ['/', { headers: { host: 'admin.test' } }, '403 forbidden'],
    ['/read', { method: 'POST' }, '405 method_not_allowed'],
    ['http://app.test/assets', {}, '400 invalid_request'],
  ])('is judged by nothing that the client adds: %s %j', async (path, options, expected) => {
    expect(await outcome(check(path, { token, ...options }))).toBe(expected);
  });

  it("sends a page load to the login, and refuses another site's WebSocket", async () => {
    expect((await check('/orders', { headers: { accept: 'text/html' } })).status).toBe(302);
    const { headers } = await logIn(issuer, [gateway.url]);
    const upgrade = { ...headers, connection: 'upgrade', upgrade: 'websocket' };
    const from = (origin) => outcome(check('/orders', { headers: { ...upgrade, origin } }));
    expect([await from('http://app.test'), await from('https://other.test')]).toEqual([
      '200',
      '403 forbidden',
    ]);
  });
});

it.each([[{}], [{ cors: { origins: '*' } }]])(
  "takes Traefik's wss for https, on both ports (%j)",
  async (more) => {
    const [issuer, target] = [await startLoginIssuer(), await startTarget()];
    const gateway = await startGateway({
      server: { checkPort: 0, trustProxy: true, ...more },
      auth: {
        issuers: issuer.options,
        clients: { web: issuer.client('web') },
        session: {},
        targets: { app: { url: target.url, credential: 'relay' } },
      },
      routes: { path: '/', target: 'app' },
    });
    const { cookie } = (await logIn(issuer, [gateway.url])).headers;
    const headers = { ...FORGED, cookie: `__Host-${cookie}`, 'x-forwarded-proto': 'wss' };
    const { checkPort } = gateway.logs().find(({ msg }) => msg === 'listening');
    for (const url of [gateway.url, `http://127.0.0.1:${checkPort}`])
      expect(await outcome(call(url, '/', { headers }))).toBe('200');
    expect(target.lastCall.headers['x-forwarded-proto']).toBe('https');
  },
);

import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { freePort, json, serve, startIssuer, startTarget } from '../support/http.js';
import { startRedis } from '../support/redis.js';
import { buildPrograms, startApp } from './programs.js';

const SECRET = randomUUID();

let folder, issuer, ledger, down;
beforeAll(async () => {
  folder = buildPrograms();
  [issuer, ledger] = [await startIssuer(), await startTarget()];
  down = `http://127.0.0.1:${await freePort()}`;
  ledger.intercept(({ url }, response) => {
    if (url !== '/never') json(response, Number(url.slice(1)), { said: SECRET });
    return true;
  });
});

/** The app, whose DSN is a server of the test's. */
async function start(env) {
  const lines = [];
  const receiver = createServer(async (request, response) => {
    const bytes = await buffer(request);
    const text = String(request.headers['content-encoding'] === 'gzip' ? gunzipSync(bytes) : bytes);
    lines.push(...text.split('\n').filter(Boolean));
    json(response, 200, {});
  });
  const app = await startApp(folder, ['sentry', 'watched'], {
    DSN: `${(await serve(receiver)).replace('//', '//key@')}/1`,
    ISSUER: issuer.url,
    LEDGER_URL: ledger.url,
    DOWN_URL: down,
    TCP_PORT: await freePort(),
    REDIS_PORT: (await startRedis()).port,
    SECRET,
    ...env,
  });
  /** The answer to a request, and the chain of causes of each event that it led to. */
  async function reported(path, options?) {
    lines.length = 0;
    const answer = await app.call(path, { token: issuer.user('alice'), ...options });
    const mark = randomUUID();
    await app.call(`/mark/${mark}`, { token: issuer.user('alice') });
    const chains = () =>
      lines
        .map((line) =>
          JSON.parse(line)
            .exception?.values.map(({ value }) => value)
            .join(' < '),
        )
        .filter(Boolean);
    await app.until(() => chains().includes(mark));
    expect(lines.join('\n')).not.toMatch(new RegExp(`eyJ|${SECRET}`));
    return { ...answer, events: chains().filter((chain) => chain !== mark) };
  }
  return Object.assign(app, { reported });
}

describe.each([
  ['SentryGlobalFilter alone', {}],
  ["the manual's listener too", { REPORT: 1 }],
])('with %s', (_, env) => {
  let app;
  beforeAll(async () => void (app = await start(env)), 150_000);
  afterAll(() => app?.stop('SIGKILL'));
  afterEach(() => issuer.intercept());

  async function expectReport(answering, status, code, cause) {
    const { body, events, ...answer } = await answering;
    expect([answer.status, body]).toEqual([
      status,
      { statusCode: status, code, message: expect.any(String) },
    ]);
    expect(body.message).not.toMatch(cause);
    expect(events).toEqual([expect.stringMatching(cause)]);
  }

  it.each([
    ["a target's 500", '/call/ledger/500', 502, 'target_error', /ledger answered 500/],
    ['a target that is down', '/call/down/x', 502, 'target_unreachable', /down: .*ECONNREFUSED/],
    ['a timeout', '/call/ledger/never', 504, 'target_timeout', /ledger.* 50 ms/],
  ])('reports %s once, with its cause and no secret', (_what, path, status, code, cause) =>
    expectReport(app.reported(path), status, code, cause),
  );

  it('reports the failure of a job', async () => {
    const events = [expect.stringMatching(/down: .*ECONNREFUSED/)];
    expect(await app.reported('/job')).toMatchObject({ status: 200, events });
  });

  it('reports a credential that cannot be had', () => {
    issuer.intercept(
      (_request, response) => (json(response, 401, { error: 'invalid_client' }), true),
    );
    return expectReport(
      app.reported('/call/exchanged/200'),
      502,
      'credential_rejected',
      /invalid_client/,
    );
  });

  it('reports the outage of an issuer whose keys are needed', () => {
    const token = issuer.user('alice', { iss: down });
    return expectReport(app.reported('/log', { token }), 503, 'issuer_unavailable', /ECONNREFUSED/);
  });

  it.each([
    ['no token', '/log', { token: undefined }, 401],
    ['a bad token', '/log', { token: 'made-up' }, 401],
    ['a missing role', '/closed', {}, 403],
    ["a target's refusal of the caller", '/call/ledger/403', {}, 403],
    ["a target's 404", '/call/ledger/404', {}, 404],
    ['a failure that the handler catches', '/caught', {}, 200],
  ])('does not report %s', async (_what, path, options, status) => {
    expect(await app.reported(path, options)).toMatchObject({ status, events: [] });
  });

  if ('REPORT' in env) {
    const events = [expect.stringContaining('ledger answered 500')];

    it("reports a failure in a message's handler", async () => {
      const body = { status: 502, code: 'target_error' };
      expect(await app.reported('/message')).toMatchObject({ body, events });
    });

    it('reports a failure in a resolver', async () => {
      const body = { errors: [{ path: ['fail'] }] };
      const asking = app.reported('/graphql', { json: { query: '{ fail }' } });
      expect(await asking).toMatchObject({ body, events });
    });
  } else {
    it("names each caller in its own lines by the manual's recipe for nestjs-pino, and logs no token", async () => {
      const users = ['ann', 'bob', 'cy', undefined];
      const headersOf = (user) => ({ 'x-user': user ?? 'nobody', cookie: `session=${SECRET}` });
      await Promise.all(
        users.map((user) =>
          app.call('/log', { token: user && issuer.user(user), headers: headersOf(user) }),
        ),
      );
      const lines = () =>
        app
          .logs()
          .filter(({ req, msg }) => req?.headers['x-user'] && /handler|completed/.test(msg));
      await app.until(() => lines().length === 7);
      for (const { req, caller = 'nobody' } of lines()) expect(caller).toBe(req.headers['x-user']);
      expect(app.output).not.toMatch(new RegExp(`eyJ|${SECRET}`));
    });
  }
});

import { Revocations } from '@baton/auth';
import { eventually } from '../support/clock.js';
import { keepAlive, outcome, startIssuer, times } from '../support/http.js';
import { cookiesOf, logIn, startLoginIssuer } from '../support/login.js';
import { startApp, startChain } from '../support/nest-app.js';
import { startGateway } from '../support/processes.js';

it('answers 503 while 512 introspections are under way, and asks the issuer no more', async () => {
  const issuer = await startIssuer();
  const app = await startApp({
    // Lazy, so that no readiness probe is among the requests.
    issuers: {
      ...issuer.options,
      introspection: { url: `${issuer.url}/introspect` },
      keys: { lazy: true },
    },
    clients: { self: issuer.client('self') },
    http: { timeout: '50s' },
  });
  const held = [];
  issuer.intercept(({ url }, _response, next) =>
    url === '/introspect' ? held.push(next) : next(),
  );
  const agent = keepAlive(512);
  const answers = times(512, (index) =>
    outcome(app.call('/whoami', { agent, token: `t${index}` })),
  );
  await eventually(() => expect(held).toHaveLength(512));
  const token = issuer.opaque('alice');
  expect([await app.judge(token), held.length]).toEqual(['503 issuer_unavailable', 512]);
  issuer.intercept();
  for (const release of held) release();
  await answers;
  expect(await app.judge(token)).toBe('200');
});

it('lets the least recently used token go when auth.cache is full', async () => {
  const { app, issuer } = await startChain(
    { credential: 'service' },
    { auth: { cache: { tokens: '4KiB' } } },
  );
  const use = (scope) => app.job({ credential: { type: 'service', scope } });
  await use('rare');
  for (let count = 0; count < 8; count++) await use('often').then(() => use(`once${count}`));
  await use('rare');
  const asked = (scope) => issuer.tokenRequests.filter(({ form }) => form.scope === scope).length;
  expect([asked('often'), asked('rare')]).toEqual([1, 2]);
});

it('refuses a revocation when memory is full, and forgets no earlier one', async () => {
  const issuer = await startIssuer();
  const app = await startApp({ issuers: issuer.options });
  const token = issuer.user('user0');
  expect(await app.judge(token)).toBe('200');
  const revocations = app.nest.get(Revocations);
  const fill = async () => {
    for (let count = 0; count < 500_000; count++) await revocations.revokeSubject(`user${count}`);
  };
  await expect(fill()).rejects.toMatchObject({ code: 'store_unavailable' });
  expect(await app.judge(token)).toBe('401 invalid_token');
});

it('refuses a login when memory is full, and ends no earlier session', async () => {
  const issuer = await startLoginIssuer();
  const app = await startApp({
    issuers: issuer.options,
    clients: { web: issuer.client('web') },
    session: {},
  });
  const first = await logIn(issuer, [app.url]);
  issuer.script.reply = { refresh_token: 'x'.repeat(900_000) };
  let answer = '302';
  for (let count = 0; count < 80 && answer === '302'; count++) {
    const begun = await app.call('/auth/login');
    const headers = { cookie: cookiesOf(begun) };
    answer = await outcome(app.call(issuer.authorize(begun.headers.location), { headers }));
  }
  expect([answer, await outcome(app.call('/auth/me', first))]).toEqual([
    '503 store_unavailable',
    '200',
  ]);
});

it('lets no crowd with long subjects push another rate limit counter out', async () => {
  const issuer = await startIssuer();
  const gateway = await startGateway({
    server: { rateLimit: { max: 1, window: '1h' } },
    auth: { issuers: issuer.options, targets: { main: { url: issuer.url, credential: 'none' } } },
    routes: { path: '/', target: 'main', roles: 'nobody' },
  });
  const agent = keepAlive(4);
  const isLimited = async (subject) =>
    (await gateway.call('/', { agent, token: issuer.user(subject) })).status === 429;
  const crowd = (batch) =>
    times(420, (index) => isLimited(`${batch}-${index}`.padEnd(20_000, 'x')));
  for (const subject of ['rare', 'often']) await isLimited(subject);
  await crowd(1);
  expect(await isLimited('often')).toBe(true);
  await crowd(2);
  expect([await isLimited('often'), await isLimited('rare')]).toEqual([true, true]);
});

// What is measured: each case is a server, and the requests that it gets.
import assert from 'node:assert/strict';
import { drive } from './drive.js';
import { logIn, offerLogins } from './logins.js';
import { freePort, REPLY, wrk, write } from './rig.js';
import { startSpring } from './spring/jvm.js';
import { startBaton, startHaproxy, startPeer, startRedis } from './subjects.js';

/** Sent in turn, so that each has long left every subject's cache before it comes again. */
const NEW = 50_000;

const peer = (file, env) => (rig) => startPeer(file, rig, env);
const baton = (options) => (rig) => startBaton(rig, options);
const spring = (module) => (rig) => startSpring(module, rig);
const withRedis = (auth) => async (rig) =>
  startBaton(rig, { auth: { ...auth, ...(await startRedis()) } });

async function startChecks(rig) {
  const checkPort = await freePort();
  const server = await startBaton(rig, { server: { checkPort } });
  return { ...server, url: `http://127.0.0.1:${checkPort}` };
}

const SESSION = { session: {} };
const ASKED = {
  'x-forwarded-method': 'GET',
  'x-forwarded-host': 'shop',
  'x-forwarded-uri': '/relay',
};

export const CASES = {
  limit: { label: "Node's limit", start: peer('node-limit.js'), open: true },
  haproxy: { label: 'HAProxy', start: startHaproxy },
  fastify: { label: 'tuned Fastify', start: peer('tuned-fastify.js') },
  relay: { label: '`relay`', start: baton() },
  routes: { label: '`relay`, 500 routes', start: baton({ routes: 500 }) },
  service: { label: '`service`', start: baton(), path: '/service' },
  assertion: { label: '`assertion`', start: baton(), path: '/assertion' },
  reuse: {
    label: '`assertion` with `reuse`',
    start: baton({ assertion: { type: 'assertion', reuse: true } }),
    path: '/assertion',
  },
  exchange: { label: '`exchange`', start: baton(), path: '/exchange' },
  redis: { label: '`exchange`, Redis', start: withRedis(), path: '/exchange' },
  crowd: { label: '`exchange`, 10,000 users', start: baton(), path: '/exchange', users: 10_000 },
  session: { label: 'a browser session', start: baton({ auth: SESSION }), cookies: true },
  sessionRedis: { label: 'a browser session, Redis', start: withRedis(SESSION), cookies: true },
  forward: { label: 'forward authentication', start: startChecks, fixed: ASKED, reply: '' },
  fastifyNew: {
    label: 'tuned Fastify, every token new',
    start: peer('tuned-fastify.js'),
    users: NEW,
  },
  relayNew: { label: '`relay`, every token new', start: baton(), users: NEW },
  textbook: { label: 'textbook Nest', start: peer('textbook-nest.ts'), path: '/controller' },
  controller: { label: 'a controller', start: baton({ controller: true }), path: '/controller' },
  bareController: {
    label: 'its stack alone, with no check',
    start: peer('bare-controller.ts'),
    path: '/controller',
    open: true,
  },
  hooks: {
    label: 'an async context, an empty guard and interceptor',
    start: peer('ordinary-nest.ts', { WITH_HOOKS: '1' }),
    path: '/unmarked',
    open: true,
  },
  plain: {
    label: 'Nest without Baton',
    start: peer('ordinary-nest.ts'),
    path: '/unmarked',
    open: true,
  },
  marked: {
    label: "an unmarked route, `guard: 'marked'`",
    start: peer('ordinary-nest.ts', { WITH_BATON: '1' }),
    path: '/unmarked',
    guarded: '/marked',
  },
  spring: { label: 'Spring Cloud Gateway', start: spring('gateway'), jvm: true },
  springNew: {
    label: 'Spring Cloud Gateway, every token new',
    start: spring('gateway'),
    jvm: true,
    users: NEW,
  },
  springController: {
    label: 'Spring MVC',
    start: spring('controller'),
    jvm: true,
    path: '/controller',
  },
};

const tokens = [];

/**
 * Starts a case, and proves that it does the work: it passes the reply on, and refuses a bad
 * credential. It does the latter at `guarded`, if the measured path is open to all.
 */
export async function startCase(name, rig) {
  const { start, open, cookies, fixed, reply = REPLY, path = '/relay', users = 1000 } = CASES[name];
  const { guarded = path } = CASES[name];
  const { issuer } = rig;
  while (tokens.length < users) tokens.push(issuer.mint());
  if (cookies) offerLogins(issuer);
  const server = await start(rig);
  const url = server.url + path;
  const header = cookies ? 'cookie' : 'authorization';
  const values = cookies
    ? await logIn(server, issuer, tokens.slice(0, users))
    : tokens.slice(0, users).map((token) => `Bearer ${token}`);
  const headersOf = (index) => ({ ...fixed, [header]: values[index % users] });

  issuer.reset();
  const good = await fetch(url, { headers: headersOf(0) });
  assert.deepEqual([good.status, await good.text()], [200, reply]);
  const forged = { ...fixed, [header]: `${values[0].slice(0, -8)}AAAAAAAA` };
  const statusFor = async (headers) => (await fetch(server.url + guarded, { headers })).status;
  assert.equal(await statusFor(headersOf(0)), 200);
  if (!open) assert.notEqual(await statusFor(forged), 200);
  if (users < NEW) await drive(server, path, users, headersOf);
  const exchanges = () => issuer.tokenRequests.filter(({ form }) => form.subject_token).length;
  assert.equal(exchanges(), path === '/exchange' ? users : 0, 'one exchange for each user token');
  issuer.reset();

  const lines = values.map((_, index) => Object.entries(headersOf(index)).flat().join('\t'));
  const file = write(lines.join('\n'));
  let offset = 0;
  return {
    server,
    path,
    headersOf,
    /** Resolves with the requests for each second of the server's own processor time. */
    async load(seconds) {
      const before = server.cpuSeconds();
      const requests = await wrk(url, file, offset, seconds);
      offset += requests + 32;
      assert.equal(exchanges(), 0, 'no token is exchanged a second time');
      return requests / (server.cpuSeconds() - before);
    },
  };
}

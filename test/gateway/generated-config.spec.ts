import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigError } from '@baton/auth/private/base';
import { parseAuthOptions } from '@baton/auth/private/config';
import { AuthRuntime } from '@baton/auth/private/server';
import { loadServiceConfig } from '@baton/service';
import fc from 'fast-check';
import { stringify } from 'yaml';
import { allowOrigins, createAdapter } from '../../libs/service/src/server/create-server.js';
import { scratchFolder } from '../support/clean-up.js';
import { generated, TEST_TIMEOUT } from '../support/generated.js';
import { freePort } from '../support/http.js';
import { pemPair } from '../support/keys.js';

// Nothing here is started or listens. A store connects as it is built, so one is built only if it
// names a loopback port of this test's own.

const SECRET = 'hushhush';
const LONG_SECRET = `${SECRET}-and-thirty-two-characters-more`;
const { privateKey, publicKey } = pemPair();
const port = await freePort();
const [HOST, URL_] = [`127.0.0.1:${port}`, `http://127.0.0.1:${port}`];

const client = { issuer: URL_, clientId: 'web', clientSecret: SECRET };
const token = { scope: ['a'], audience: 'b', resource: 'c', params: { d: 'e' }, header: 'x-token' };
const keys = { maxAge: '10m', staleFor: '1h', cooldown: '5s', lazy: true };
const target = (credential) => ({ url: URL_, credential });

/** Small configs that work, and between them have most keys. */
const SAMPLES = [
  {
    server: {
      host: '127.0.0.1',
      port: 0,
      metricsPort: 0,
      trustProxy: ['127.0.0.0/8'],
      cors: { origins: [URL_], credentials: true, exposedHeaders: ['x-a'], maxAge: '1m' },
      rateLimit: { max: 5, window: '1m', by: 'address' },
      headersTimeout: '10s',
      requestTimeout: '5m',
      shutdownDelay: '0s',
      shutdownTimeout: '1s',
    },
    auth: { publicUrl: URL_, trustedOrigins: [URL_], resourceMetadata: true, logout: true },
  },
  {
    auth: {
      issuers: [
        { issuer: URL_, audience: ['api'], keys, clockTolerance: '1s', introspection: {} },
        { issuer: 'b', audience: false, secret: LONG_SECRET, algorithms: ['HS256'] },
        { issuer: 'c', audience: 'api', publicKey, requireClaims: { a: ['b'] } },
        { issuer: `${URL_}/{tenantid}`, audience: 'api', tenants: ['a'], profile: 'entra' },
      ],
      clients: { web: client },
      cache: { callers: '1MiB', tokens: 1000 },
      revocation: { keepFor: '1h' },
    },
  },
  {
    auth: {
      issuers: { issuer: URL_, audience: 'api', jwksUrl: URL_, claims: { roles: 'a.b' } },
      clients: {
        web: { ...client, authMethod: 'private_key_jwt', privateKey, algorithm: 'ES256' },
      },
      session: { client: 'web', cookieName: 'a', idleTimeout: '1m', params: { a: 'b' } },
      http: { timeout: '1s', proxy: `http://user:${SECRET}@${HOST}`, tls: {} },
      basic: { users: { alice: { passwordHash: `$2b$04$${'a'.repeat(53)}`, roles: ['a'] } } },
      cookie: { name: 'token' },
      certificate: { subjects: { a: { scopes: ['a'] } } },
    },
  },
  {
    auth: {
      clients: { web: { ...client, tokenUrl: URL_, headers: { 'x-a': SECRET } } },
      signing: { issuer: 'a', keys: [privateKey] },
      targets: {
        a: { ...target({ type: 'exchange', ...token }), retry: { attempts: 2 }, renewOn: [401] },
        b: { credential: { type: 'assertion', lifetime: '1m', messageLifetime: '1h' } },
        c: target([{ type: 'header', header: 'x-key', value: SECRET }, 'service']),
        d: target({ type: 'login', url: '/login', body: { password: SECRET }, cookies: true }),
        e: target({ type: 'ntlm', username: 'a', password: SECRET }),
        f: { ...target('relay'), proxy: `http://user:${SECRET}@${HOST}`, timeout: '1s' },
      },
    },
  },
  {
    auth: { store: { url: `redis://user:${SECRET}@${HOST}/3`, secret: LONG_SECRET, prefix: 'a' } },
  },
  { auth: { store: { url: `redis://:${SECRET}@${HOST}`, secret: [LONG_SECRET], cluster: true } } },
];

const pieces = (...parts) => fc.tuple(...parts).map((found) => found.join(''));
const oneOf = fc.constantFrom;
const amount = oneOf(
  '0',
  '1',
  '0.0001',
  '1.5',
  '-1',
  '25',
  '1e3',
  '4294967296',
  '9'.repeat(20),
  '9'.repeat(400),
);
const mark = oneOf(
  ...'%/?#@:[]\\ "{}*,;=\n\0é😀',
  '%zz',
  '%ff',
  '%2F',
  '..',
  '',
  '{tenantid}',
  '\ud800',
);
const placeholder = pieces(
  oneOf('${', '$${', '$'),
  oneOf(
    'BATON_UNSET',
    'BATON_UNSET:-',
    'BATON_UNSET:-1s',
    'file:',
    'file:none',
    'file:.',
    '',
    'constructor',
  ),
  oneOf('}', '', '}}'),
);
const value = fc.oneof(
  pieces(amount, oneOf('', 'ms', 's', 'd', ' h', 'B', 'GiB', 'mb')),
  pieces(
    oneOf('http://', 'https://', 'redis://', '//'),
    oneOf('', '*.', 'a@'),
    oneOf(HOST),
    mark,
    mark,
  ),
  placeholder,
  oneOf(
    undefined,
    null,
    true,
    false,
    'false',
    '',
    ' ',
    [],
    {},
    [[]],
    [null],
    0,
    -1,
    0.5,
    2 ** 53,
    NaN,
  ),
  oneOf('__proto__', 'constructor', 'memory', 'none', 'exchange', 'custom', publicKey, privateKey),
  fc.jsonValue({ maxDepth: 1 }),
);

function pathsIn(node, path = []) {
  if (typeof node !== 'object' || node === null) return [path];
  const below = Object.keys(node).flatMap((key) => pathsIn(node[key], [...path, key]));
  return path.length > 0 ? [path, ...below] : below;
}

/** What becomes of a value, and of its key. A secret stays where a secret belongs. */
const change = fc.oneof(
  { weight: 4, arbitrary: fc.record({ put: value }) },
  { weight: 3, arbitrary: fc.record({ insert: mark, at: fc.nat(60) }) },
  { weight: 2, arbitrary: fc.record({ digits: amount }) },
  fc.record({ wrap: fc.constant(true) }),
  fc.record({ rename: fc.oneof(mark, oneOf('__proto__', 'constructor', 'url', 'type', 'secret')) }),
);

function apply(config, path, { put, insert, at, digits, wrap, rename }) {
  const parent = path.slice(0, -1).reduce((node, key) => node?.[key], config);
  const key = path.at(-1);
  if (typeof parent !== 'object' || parent === null || !Object.hasOwn(parent, key)) return;
  const old = parent[key];
  if (rename !== undefined) {
    if (Array.isArray(parent) || JSON.stringify(old ?? '').includes(SECRET)) return;
    delete parent[key];
    Object.defineProperty(parent, rename, {
      value: old,
      enumerable: true,
      writable: true,
      configurable: true,
    });
  } else if (insert !== undefined && typeof old === 'string') {
    const cut = at % (old.length + 1);
    parent[key] = old.slice(0, cut) + insert + old.slice(cut);
  } else if (
    digits !== undefined &&
    /^\d+[a-z]*$/i.test(JSON.stringify(old ?? '').replaceAll('"', ''))
  )
    parent[key] = String(old).replace(/\d+/, digits);
  else parent[key] = wrap ? [old] : structuredClone(put);
}

const configs = oneOf(...SAMPLES).chain((sample) =>
  fc
    .array(fc.tuple(oneOf(...pathsIn(sample)), change), { minLength: 1, maxLength: 3 })
    .map((changes) => {
      const config = JSON.parse(JSON.stringify(sample));
      for (const [path, how] of changes) apply(config, path, how);
      return config;
    }),
);

const USUAL_SERVER = JSON.stringify(loadServiceConfig({ auth: {} }, {}).server);

async function build(source) {
  const { auth, server } = loadServiceConfig(source, {});
  const settings = parseAuthOptions(auth.reveal());
  const store = URL.parse(settings.store?.url?.reveal() ?? '');
  const isOwn =
    store?.host === HOST &&
    !store.search &&
    !settings.store.sentinel &&
    !settings.store.cluster?.nodes?.length;
  await new AuthRuntime({ ...settings, store: isOwn ? settings.store : undefined }).close();
  expect(Number.isSafeInteger(settings.revocation.keepFor)).toBe(true);
  if (JSON.stringify(server) === USUAL_SERVER) return;
  const fastify = createAdapter(server, () => undefined, '').getInstance();
  if (server.cors) await allowOrigins(fastify, server.cors);
  await fastify.close();
  // Node would fire a longer timer at once.
  expect(server.shutdownDelay).toBeLessThan(2 ** 31);
}

async function buildsOrSaysWhy(source, namesKey = true) {
  const error = await build(source).catch((thrown) => thrown);
  if (!error) return;
  if (!(error instanceof ConfigError)) throw error;
  expect(error.message).not.toMatch(/hush|PRIVATE KEY/);
  // A key with no value is not named, as it may be a secret that lost its quotes.
  const named = ({ path, message }) => path.length > 0 || message.includes('entry with no value');
  if (namesKey) expect(error.problems.filter((problem) => !named(problem))).toEqual([]);
}

it('builds each sample as it is', async () => {
  for (const sample of SAMPLES) await expect(build(sample)).resolves.toBeUndefined();
});

it(
  'builds a config, or refuses it by its key and shows no secret',
  () =>
    fc.assert(
      fc.asyncProperty(configs, (config) => buildsOrSaysWhy(config)),
      generated(300),
    ),
  TEST_TIMEOUT,
);

it(
  'does the same for a file, with placeholders and slips of the hand',
  () => {
    const file = join(scratchFolder(), 'config.yaml');
    const slips = fc.array(
      fc.tuple(fc.nat(), fc.oneof(mark, oneOf('\t', '&a ', '*a', '!', '- ', '<<: '))),
      { maxLength: 2 },
    );
    return fc.assert(
      fc.asyncProperty(configs, slips, (config, typed) => {
        const slip = (text, [at, key]) =>
          text.slice(0, at % text.length) + key + text.slice(at % text.length);
        writeFileSync(file, typed.reduce(slip, stringify(config)));
        return buildsOrSaysWhy(file, false);
      }),
      generated(100),
    );
  },
  TEST_TIMEOUT,
);

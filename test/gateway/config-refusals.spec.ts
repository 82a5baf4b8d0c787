import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { loadServiceConfig, readConfig } from '@baton/service';
import { later } from '../support/clean-up.js';
import { configFile } from '../support/processes.js';

function fileWith(config, beside = {}) {
  const file = configFile(config);
  for (const [name, text] of Object.entries(beside)) writeFileSync(join(dirname(file), name), text);
  return file;
}

// These only read a config: nothing is started, and no address in them is called.
const load = (...args) => loadServiceConfig(fileWith(...args), {});
const issuer = { issuer: 'https://id.example', audience: 'api' };
const client = { issuer: issuer.issuer, clientId: 'web', clientSecret: 'any' };

it('lets no .env overrule the environment', () => {
  process.env.BATON_TEST_SET = 'environment';
  later(() => delete process.env.BATON_TEST_SET);
  const file = fileWith(['${BATON_TEST_SET}', '${BATON_TEST_UNSET}'], {
    '.env': 'BATON_TEST_SET=file\nBATON_TEST_UNSET=file',
  });
  expect(readConfig(file).value).toEqual(['environment', 'file']);
});

it.each(['.env', 'secret.txt'])('refuses a %s over 1 MiB', (name) => {
  const auth = { clients: { web: { ...client, clientSecret: '${file:secret.txt}' } } };
  const withSize = (size) => () =>
    load({ auth }, { 'secret.txt': 'any', [name]: '#'.repeat(size) });
  expect(withSize(2 ** 20)).not.toThrow();
  expect(withSize(2 ** 20 + 1)).toThrow(`${name} is larger than 1 MiB`);
});

it.each([
  ['issuer', { issuer: 'http://id.example' }],
  ['discoveryUrl', { discoveryUrl: 'http://id.example' }],
  ['jwksUrl', { jwksUrl: 'http://id.example/keys' }],
  ['introspection.url', { introspection: { url: 'http://id.example/introspect' } }],
])('refuses an http %s off loopback without allowHttp', (key, options) => {
  const withIssuer = (more) => () =>
    load({ auth: { issuers: { ...issuer, ...options, ...more }, clients: { web: client } } });
  expect(withIssuer({})).toThrow(`${key}: must be https or loopback`);
  expect(withIssuer({ allowHttp: true })).not.toThrow();
});

it.each([
  [{ issuers: { audience: 'api' } }, 'issuer: is required'],
  [{ clients: { web: { ...client, clientId: undefined } } }, 'clientId: is required'],
  [{ targets: { a: { url: 'https://a.example' } } }, 'credential: is required'],
  [
    { targets: { a: { url: 'https://a.example', credential: 'assertion' } } },
    'credential: needs auth.signing',
  ],
  [
    {
      clients: { one: client, two: client },
      targets: { a: { url: 'https://a.example', credential: 'service' } },
    },
    'client: is required unless auth.clients has exactly one',
  ],
  [
    { issuers: issuer, clients: { web: { ...client, issuer: 'https://b.example' } }, session: {} },
    /session.*auth\.issuers/,
  ],
])('names what is missing: %#', (auth, message) => {
  expect(() => load({ auth })).toThrow(message);
});

describe('a value that could never work', () => {
  const secret = 'any text of thirty-two characters';
  const store = (url) => ({ auth: { store: { url, secret } } });
  const entry = (options) => ({ auth: { issuers: { ...issuer, ...options } } });
  const entra = (tenant) => `https://login.microsoftonline.com/${tenant}/v2.0`;
  const users = (name, cost) => ({
    auth: { basic: { users: { [name]: { passwordHash: `$2b$${cost}$${'a'.repeat(53)}` } } } },
  });

  it.each([
    ...['hush%', 'hush%ff', 'hush/1', '12/hush', '12?hush', '12#hush'].flatMap((password) => [
      ['store.url', store(`redis://user:${password}@127.0.0.1`)],
      ['http.proxy', { auth: { http: { proxy: `http://user:${password}@127.0.0.1` } } }],
    ]),
    ['store.url', store('')],
    ['store.url', store('redis://127.0.0.1/three')],
    ['store.url', store('redis://127.0.0.1?db=-1')],
    ['store.url', store('redis://127.0.0.1?keyPrefix=shop')],
    ['issuer', entry({ issuer: entra('AAAABBBB-0000-CCCC-1111-DDDD2222EEEE') })],
    ['issuer', entry({ issuer: entra('common') })],
    ['issuer', entry({ issuer: entra('shop.onmicrosoft.com') })],
    ['issuer', entry({ issuer: entra('{tenantId}') })],
    ['tenants', entry({ issuer: entra('{tenantid}'), tenants: ['shop.onmicrosoft.com'] })],
    ['audience', entry({ audience: 'api ' })],
    ['basic.users', users('a:b', '10')],
    ['passwordHash', users('a', '99')],
    ['keepFor', { auth: { revocation: { keepFor: `${'9'.repeat(20)}d` } } }],
    ['cache.tokens', { auth: { cache: { tokens: '9'.repeat(400) } } }],
    ['shutdownDelay', { server: { shutdownDelay: '25d' }, auth: {} }],
    ['server.host', { server: { host: '127.0.0.1:3000' }, auth: {} }],
    [
      'session.client',
      { auth: { issuers: issuer, clients: { web: client }, session: { client: 0 } } },
    ],
    ['session.client', { auth: { clients: { web: client }, session: { client: 'hush\nhush' } } }],
  ])('is refused by the key %s, with no secret shown: %#', (key, config) => {
    expect(() => load(config)).toThrow(`${key}: `);
    expect(() => load(config)).not.toThrow('hush');
  });
});

it('names the line of a mapping that a slip has made a key, and shows nothing of it', () => {
  const read = () => load('auth:\n  targets:\n    ? password: hush\n');
  expect(read).toThrow('line 3 has a list or mapping in place of a key');
  expect(read).not.toThrow('hush');
});

import { createPublicKey } from 'node:crypto';
import { example } from '../../support/docs.js';
import { pemPair } from '../../support/keys.js';
import { startApp } from '../../support/nest-app.js';

/** The key of the client `signer`. */
export const CLIENT_KEY = pemPair('rsa');

const LIGHTWEIGHT = { 'client.use.lightweight.access.token.enabled': 'true' };
const USUAL = ['basic', 'profile', 'roles'];

const mapper = (type, config) => ({
  name: type,
  protocol: 'openid-connect',
  protocolMapper: `oidc-${type}-mapper`,
  config: { 'access.token.claim': 'true', 'introspection.token.claim': 'true', ...config },
});

/** A client scope that puts `audience` into `aud`. */
const audienceScope = (name, audience, more?) => ({
  name,
  protocol: 'openid-connect',
  attributes: { 'include.in.token.scope': 'false' },
  protocolMappers: [mapper('audience', { 'included.client.audience': audience, ...more })],
});

/** A client that may use every grant, and whose tokens are for all of the shop. */
const client = (clientId, attributes = {}, more = {}) => ({
  clientId,
  secret: `${clientId}-secret`,
  directAccessGrantsEnabled: true,
  serviceAccountsEnabled: true,
  attributes: { 'standard.token.exchange.enabled': 'true', ...attributes },
  defaultClientScopes: [...USUAL, 'for-shop-api', 'for-gateway', 'for-orders'],
  ...more,
});

/** Adds the names of the manual's examples to the demo's realm: `shop-api` and `orders`. */
export function asShop(realm) {
  const named = (id) => realm.clients.find(({ clientId }) => clientId === id);
  realm.clientScopes.push(
    audienceScope('for-shop-api', 'shop-api'),
    audienceScope('for-orders', 'orders'),
  );
  realm.clients.push({ clientId: 'shop-api' }, client('orders'));
  for (const id of ['cli', 'web']) named(id).defaultClientScopes.push('for-shop-api');
  named('gateway').defaultClientScopes.push('for-orders');
}

/** The shop, with a client or user for each setup that the manual speaks of. */
export function withEverySetup(realm) {
  asShop(realm);
  const [alice, bob] = realm.users;
  const { defaultClientScopes: scopes } = client('any');
  const fixedClaim = (name, value) =>
    mapper('hardcoded-claim', { 'claim.name': name, 'claim.value': value });
  const key = createPublicKey(CLIENT_KEY.publicKey).export({ format: 'jwk' });

  realm.roles.client = { 'shop-api': [{ name: 'clerk' }], orders: [{ name: 'packer' }] };
  alice.clientRoles = { 'shop-api': ['clerk'], orders: ['packer'] };
  for (const username of [
    'service-account-x',
    'carol',
    'dave',
    'erin',
    'frank',
    'grace',
    'unlinked',
  ]) {
    const id = crypto.randomUUID();
    const link = { identityProvider: 'gateway', userId: id, userName: username };
    realm.users.push({
      ...bob,
      id,
      username,
      email: `${username}@example.com`,
      credentials: [{ type: 'password', value: username }],
      federatedIdentities: username === 'unlinked' ? [] : [link],
    });
  }
  realm.clientScopes.push(
    audienceScope('light-gateway', 'gateway', { 'lightweight.claim': 'true' }),
    audienceScope('light-orders', 'orders', { 'lightweight.claim': 'true' }),
  );
  realm.clients.push(
    client('batch', {}, { defaultClientScopes: [...scopes, 'service_account'] }),
    client('no-audience', {}, { defaultClientScopes: USUAL }),
    client('no-basic', {}, { defaultClientScopes: ['for-shop-api', 'for-gateway'] }),
    client('no-exchange', { 'standard.token.exchange.enabled': 'false' }),
    client('light', LIGHTWEIGHT),
    client('light-with-aud', LIGHTWEIGHT, {
      defaultClientScopes: [...USUAL, 'light-gateway', 'light-orders'],
    }),
    client('refreshing', { 'client_credentials.use_refresh_token': 'true' }),
    client('unmarked', { 'client_credentials.use_refresh_token': 'true' }),
    client('naming', {}, { protocolMappers: [fixedClaim('client_id', 'naming')] }),
    client(
      'signer-audience',
      {},
      { protocolMappers: [mapper('audience', { 'included.client.audience': 'signer' })] },
    ),
    client('bound', { 'dpop.bound.access.tokens': 'true' }),
    client(
      'signer',
      {
        'use.jwks.string': 'true',
        'jwks.string': JSON.stringify({ keys: [{ ...key, kid: 'one', use: 'sig', alg: 'RS256' }] }),
      },
      { clientAuthenticatorType: 'client-jwt' },
    ),
  );
}

/** A YAML example of the manual, with this Keycloak in place of `id.example.com`. */
export function exampleAt({ url }, page, heading?, options?) {
  const text = JSON.stringify(example(page, heading, options));
  return JSON.parse(text.replaceAll('https://id.example.com', url));
}

export const callerAt = async (app, token) => (await app.call('/whoami', { token })).body;

/** An app that calls `orders`, which trusts only the realm. `through` gives whom `orders` saw. */
export async function startOrdersChain(realm, credential, { client, issuer, ordersIssuer } = {}) {
  const orders = await startApp({
    issuers: { ...realm.options('orders'), ...ordersIssuer },
    clients: { orders: realm.client('orders') },
  });
  const app = await startApp({
    issuers: { ...realm.options('shop-api'), ...issuer },
    clients: { self: client ?? realm.client() },
    targets: { target: { url: orders.url, credential } },
  });
  const call = (token?) => app.callAs(token, { url: '/whoami' });
  return { app, orders, call, through: async (token?) => (await call(token)).body };
}

export const EXCHANGE = { type: 'exchange', audience: 'orders' };

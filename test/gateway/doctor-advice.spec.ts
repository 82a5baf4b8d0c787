import { createPrivateKey } from 'node:crypto';
import https from 'node:https';
import { SignJWT } from 'jose';
import { makeCertificates } from '../support/certificates.js';
import { doctorFailures } from '../support/doctor.js';
import { json, serve, startIssuer } from '../support/http.js';
import { pemPair } from '../support/keys.js';
import { describeWith } from '../support/programs.js';

const secret = 'a shared secret of 32 characters';
const [ec, rsa] = [pemPair(), pemPair('rsa')];
const KEYS = {
  HS: Buffer.from(secret),
  ES: createPrivateKey(ec.privateKey),
  RS: createPrivateKey(rsa.privateKey),
};

let issuer;
beforeEach(async () => (issuer = await startIssuer()));

const signed = (alg, claims = {}) =>
  new SignJWT({ iss: issuer.url, aud: 'api', sub: 'alice', ...claims })
    .setProtectedHeader({ alg })
    .setExpirationTime('5m')
    .sign(KEYS[alg.slice(0, 2)]);

async function advice(auth, token?) {
  return (await doctorFailures({ auth }, token)).map(({ mend, detail }) => mend ?? detail);
}

/** Doctor gives this advice for the first config, and passes the second, which follows it. */
async function follow(before, expected, after, token?) {
  expect(await Promise.all([advice(before, token), advice(after, token)])).toEqual([
    [expect.stringMatching(expected)],
    [],
  ]);
}
const own = (options = {}) => ({ issuers: { ...issuer.options, ...options } });

describe("doctor's advice can be followed", () => {
  it("for Keycloak's key set without its profile", async () => {
    const keys = await (await fetch(`${issuer.url}/jwks`)).json();
    const jwksUrl = `${issuer.url}/realms/shop/protocol/openid-connect/certs`;
    issuer.intercept((_request, response) => json(response, 200, keys));
    await follow(own({ jwksUrl }), /profile: keycloak/, own({ jwksUrl, profile: 'keycloak' }));
  });

  it('for a signer that vouches for an issuer outside its speaksFor', () =>
    follow(
      own({ speaksFor: 'shop' }),
      /add the issuer to its speaksFor/,
      own({ speaksFor: ['shop', 'crm'] }),
      issuer.user('alice', { caller_iss: 'crm' }),
    ));

  it.each([
    [
      'HS512',
      { secret, algorithms: 'HS256' },
      /^Add HS512 to/,
      { secret, algorithms: ['HS256', 'HS512'] },
    ],
    ['HS256', {}, /set the issuer's secret, of 32 characters or more\.$/, { secret }],
    [
      'HS256',
      { publicKey: ec.publicKey, algorithms: 'ES256' },
      /secret.*remove publicKey and algorithms\.$/,
      { secret },
    ],
    ['ES256', { secret }, /publicKey, and remove secret\.$/, { publicKey: ec.publicKey }],
    [
      'RS256',
      { publicKey: ec.publicKey },
      /add its RS256 key to the issuer's publicKey\.$/,
      { publicKey: [ec.publicKey, rsa.publicKey] },
    ],
  ])('for a token signed with %s: %#', async (alg, before, expected, after) => {
    await follow(own(before), expected, own(after), await signed(alg));
  });

  it.each([
    ['no iss', { iss: undefined }, {}, /requireIss: false/, { requireIss: false }],
    [
      'no aud',
      { aud: undefined, azp: 'web' },
      {},
      /audience: false, with clientIds/,
      { audience: false, clientIds: 'web' },
    ],
    ['an aud', {}, { audience: false, clientIds: 'web' }, /in place of false/, {}],
    ["an ID token's marks", { nonce: 'n' }, {}, /idTokens: true/, { idTokens: true }],
    ['no sub', { sub: undefined, upn: 'a' }, {}, /claims\.subject/, { claims: { subject: 'upn' } }],
    [
      'another claim than is required',
      { org: 'b' },
      { requireClaims: { org: 'a' } },
      /requireClaims/,
      { requireClaims: { org: ['a', 'b'] } },
    ],
    [
      'roles that cannot be read',
      { roles: { shop: ['admin'] } },
      {},
      /^Name another claim/,
      { claims: { roles: 'roles.shop' } },
    ],
  ])('for a token with %s', async (_, claims, before, expected, after) => {
    await follow(own(before), expected, own(after), issuer.token({ sub: 'alice', ...claims }));
  });

  it('for keys that algorithms rules out', async () => {
    await follow(own({ algorithms: 'RS256' }), /or remove algorithms/, own());
  });

  it('for an issuer of opaque tokens', async () => {
    const clients = { self: issuer.client('self') };
    const token = issuer.opaque('alice');
    await follow(
      own(),
      /a client from auth.clients/,
      { ...own({ introspection: {} }), clients },
      token,
    );
    issuer.intercept(({ url }, response, next) =>
      url === '/jwks' ? json(response, 200, { keys: [] }) : next(),
    );
    await follow({ ...own({ introspection: {} }), clients }, /introspection.tokens to all/, {
      ...own({ introspection: { tokens: 'all' } }),
      clients,
    });
  });

  it.each([
    ['legacy', /audience and one of jwksUrl, publicKey and secret/, {}],
    ['http://idp.test', /allowHttp: true/, { allowHttp: true }],
  ])('for a token of the issuer %s', async (iss, expected, more) => {
    const issuers = [issuer.options, { issuer: iss, audience: 'api', secret, ...more }];
    await follow(own(), expected, { issuers }, await signed('HS256', { iss }));
  });

  it('for an issuer that names itself by a plain http address', async () => {
    const name = 'http://idp.test';
    issuer.intercept(({ url }, response, next) =>
      url === '/jwks'
        ? next()
        : json(response, 200, { issuer: name, jwks_uri: `${issuer.url}/jwks` }),
    );
    const after = own({ issuer: name, discoveryUrl: issuer.url, allowHttp: true });
    await follow(own(), /Set issuer.*discoveryUrl.*allowHttp: true/, after);
  });

  it('for a trailing slash, another audience, another client and none', async () => {
    await follow(own({ issuer: `${issuer.url}/` }), /final slash/, own());
    const token = issuer.user('alice');
    await follow(own({ audience: 'x' }), /correct the issuer's audience/, own(), token);
    const listed = own({ clientIds: ['x', 'test-client'] });
    await follow(own({ clientIds: 'x' }), /Add that client/, listed, token);
    await follow(listed, /remove clientIds/, own(), issuer.token({ sub: 'alice' }));
  });
});

it.each([
  ['the algorithm none', {}, { alg: 'none' }, /^No setting accepts/],
  ['an unsupported algorithm', {}, { alg: 'ES256K' }, /^No setting accepts/],
  ['an issuer that is no text', { iss: 1 }, {}, /^A token has to name its issuer/],
  ['an iat in text', { iat: '1' }, {}, /^No setting accepts/],
])('advises no change of the config for a token with %s', async (_, claims, header, expected) => {
  expect(await advice(own(), issuer.token({ sub: 'alice', ...claims }, header))).toEqual([
    expect.stringMatching(expected),
  ]);
});

describeWith(['openssl'], "doctor's advice on a private authority", () => {
  it('names a key that the config has, for an issuer and for a target', async () => {
    const { ca, server } = makeCertificates();
    const keys = await (await fetch(`${issuer.url}/jwks`)).json();
    const url = await serve(
      https.createServer(server, (_, response) => json(response, 200, keys)),
      'https',
    );
    const issuers = own({ jwksUrl: url });
    await follow(issuers, /in auth\.http\.tls\.ca/, { ...issuers, http: { tls: { ca } } });
    const main = { url, credential: 'none' };
    await follow({ targets: { main } }, /in auth\.targets\.main\.tls\.ca/, {
      targets: { main: { ...main, tls: { ca } } },
    });
  });
});

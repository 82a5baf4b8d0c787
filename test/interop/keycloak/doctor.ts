import { doctorFailures } from '../../support/doctor.js';
import { startTarget } from '../../support/http.js';
import { pemPair } from '../../support/keys.js';
import { EXCHANGE } from './shop.js';

export function describeDoctor(shop) {
  async function failures({
    issuer,
    client,
    credential = EXCHANGE,
    signer = shop.gateway,
    token = () => shop.userToken('bob'),
  }) {
    const auth = {
      issuers: { ...shop.options('shop-api'), ...issuer },
      clients: { self: { ...shop.client(), ...client } },
      signing: { issuer: signer, keys: [pemPair().privateKey] },
      targets: { orders: { url: (await startTarget()).url, credential } },
    };
    return doctorFailures({ auth }, await token());
  }

  describe('doctor', () => {
    it('finds nothing wrong with a right config', async () => {
      expect(await failures({})).toEqual([]);
    });

    it('lets claims.service stand in for the profile', async () => {
      const issuer = { profile: 'standard', claims: { service: { claim: 'clientHost' } } };
      expect(await failures({ issuer })).toEqual([]);
    });

    it.each([
      ['a final slash', () => ({ issuer: { issuer: `${shop.issuer}/` } }), /final slash/],
      [
        'another name for the host',
        () => ({ issuer: { issuer: shop.issuer.replace('127.0.0.1', 'localhost') } }),
        /discoveryUrl/,
      ],
      [
        'a realm that does not exist',
        () => ({ issuer: { issuer: `${shop.url}/realms/shpo` } }),
        /realm/,
      ],
      [
        'the /auth of old releases',
        () => ({ issuer: { issuer: `${shop.url}/auth/realms/shop` } }),
        /\/auth/,
      ],
      ['a wrong secret', () => ({ client: { clientSecret: 'wrong' } }), /the secret/],
      ['an unknown client', () => ({ client: { clientId: 'nobody' } }), /clientId/],
      [
        'a token for account',
        () => ({ token: () => shop.serviceToken('no-audience') }),
        /audience mapper/,
      ],
      [
        'a token with no aud',
        () => ({ token: () => shop.userToken('bob', 'no-audience') }),
        /audience mapper/,
      ],
      [
        'a lightweight token',
        () => ({ token: () => shop.userToken('bob', 'light') }),
        /lightweight.*introspection/,
      ],
      [
        'a token with no sub',
        () => ({ token: () => shop.userToken('bob', 'no-basic') }),
        /scope basic/,
      ],
      ['no profile', () => ({ issuer: { profile: 'standard' } }), /profile: keycloak/],
      [
        'no profile, with introspection',
        () => ({ issuer: { profile: 'standard', introspection: { tokens: 'all' } } }),
        /profile: keycloak/,
      ],
      [
        'a client with exchange off',
        () => ({ client: shop.client('no-exchange') }),
        /Standard token exchange/,
      ],
      [
        'an exchange by a client outside aud',
        () => ({ client: shop.client('batch') }),
        /audience mapper/,
      ],
      [
        'introspection by a client outside aud',
        () => ({ client: shop.client('batch'), issuer: { introspection: { tokens: 'all' } } }),
        /client that asks/,
      ],
      [
        'an audience that is no client',
        () => ({ credential: { ...EXCHANGE, audience: 'nobody' } }),
        /id of a client/,
      ],
      [
        'an audience that the client lacks',
        () => ({ credential: { ...EXCHANGE, audience: 'web' } }),
        /audience mapper/,
      ],
      [
        'a client with the JWT grant off',
        () => ({ client: shop.client('batch'), credential: 'jwt-bearer' }),
        /turn on "JWT Authorization Grant"/,
      ],
      [
        'a signer that the realm does not know',
        () => ({ credential: 'jwt-bearer', signer: 'nobody' }),
        /add an identity provider/,
      ],
      ['an unknown scope', () => ({ credential: { ...EXCHANGE, scope: 'nothing' } }), /scope/],
      [
        'a service with no service account',
        () => ({ client: shop.client('web'), credential: 'service' }),
        /Service account/,
      ],
    ])('says how to mend %s', async (_, mistake, advice) => {
      const all = await failures(mistake());
      expect(all[0].mend).toMatch(advice);
    });
  });
}

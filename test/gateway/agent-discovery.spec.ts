import { Receiver } from '@baton/auth';
import { UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import * as oauth from 'oauth4webapi';
import { example } from '../support/docs.js';
import { snippet, startNginx } from '../support/front-proxies.js';
import { call, freePort, json, outcome, startIssuer, startTarget } from '../support/http.js';
import { startApp } from '../support/nest-app.js';
import { startGateway } from '../support/processes.js';
import { describeWith } from '../support/programs.js';

/** What a strict client learns by calling `address` with no token. `base` is where any host is served. */
async function discover(base, address) {
  const get = (url) => {
    const { host, pathname, search } = new URL(url);
    return call(base, pathname + search, { headers: { host } });
  };
  const pointed = /resource_metadata="(.+?)"/.exec(
    (await get(address)).headers['www-authenticate'],
  )[1];
  const response = await oauth.resourceDiscoveryRequest(new URL(address), {
    [oauth.allowInsecureRequests]: true,
    async [oauth.customFetch](url) {
      expect(pointed).toBe(url);
      const { status, text } = await get(url);
      return new Response(text, { status, headers: { 'content-type': 'application/json' } });
    },
  });
  return oauth.processResourceDiscoveryResponse(new URL(address), response);
}

describe.each([undefined, 'http://shop.test', 'http://shop.test/v1'])(
  'with the publicUrl %s, a strict client accepts the metadata',
  (publicUrl) => {
    const base = publicUrl?.slice('http://shop.test'.length) ?? '';
    let gateway;
    beforeAll(async () => {
      gateway = await startGateway({
        auth: {
          publicUrl,
          issuers: {
            issuer: 'https://id.test/{tenantid}',
            audience: 'api',
            tenants: ['acme', 'globex'],
          },
          targets: { main: { url: 'http://127.0.0.1:1', credential: 'none' } },
        },
        routes: [
          { path: '/', target: 'main' },
          { path: '/mcp', target: 'main', scopes: 'tools' },
          { path: '/mcp', host: 'acme.shop.test', target: 'main', scopes: 'acme-tools' },
        ],
      });
    });

    it.each(['/', '/mcp', '/mcp/', '/mcp/a%20b', '/mcp?a=1'])('of %s', async (path) => {
      const found = await discover(gateway.url, `http://shop.test${base}${path}`);
      expect(found.scopes_supported?.includes('tools') ?? false).toBe(path !== '/' || base === '');
      expect(found.authorization_servers).toBeUndefined();
    });

    it("of a route's own host, which names its tenant", async () => {
      expect(await discover(gateway.url, `http://acme.shop.test${base}/mcp`)).toMatchObject({
        scopes_supported: ['acme-tools'],
        authorization_servers: ['https://id.test/acme'],
      });
    });

    it('of the tenant that the URL asks for, and learns of no other', async () => {
      const serversOf = async (tenant) =>
        (await discover(gateway.url, `http://shop.test${base}/mcp?tenant=${tenant}`))
          .authorization_servers;
      expect(await serversOf('globex')).toEqual(['https://id.test/globex']);
      expect(await serversOf('../a')).toBeUndefined();
    });

    it('and gets no token and no overlong address back', async () => {
      for (const query of ['?access_token=secret', `?a=${'secret'.repeat(500)}`]) {
        const { headers } = await gateway.call(`/mcp${query}`);
        expect(headers['www-authenticate']).toContain(`oauth-protected-resource${base}/mcp"`);
      }
    });
  },
);

it("has metadata for what an app's middleware guards", async () => {
  const issuer = await startIssuer();
  const { url } = await startApp(
    { issuers: issuer.options, resourceMetadata: true },
    {
      platform: 'express',
      setUp: (nest) => void nest.use('/mcp', nest.get(Receiver).middleware()),
    },
  );
  expect((await discover(url, `${url}/mcp`)).authorization_servers).toEqual([issuer.url]);
});

describe("the manual's gateway for several servers", () => {
  const SITE = 'https://tools.example.com';
  const origin = 'https://agent.example.com';
  let issuer, target, gateway, config;
  beforeAll(async () => {
    [issuer, target] = [await startIssuer(), await startTarget()];
    const env = `ISSUER=${issuer.url}\nSITE=${SITE}\nMAIL_URL=${target.url}\nFILES_URL=${target.url}`;
    config = example('agents', 'Several servers, and browsers', { files: { '.env': env } });
    gateway = await startGateway(config);
  });
  const tokenFor = (aud) => issuer.user('alice', { aud, scope: 'mail files' });

  it("takes one server's token at no other", async () => {
    const ask = (path, aud) => outcome(gateway.call(path, { token: tokenFor(aud) }));
    expect(await ask('/mail', `${SITE}/mail`)).toBe('200');
    expect(await ask('/files', `${SITE}/mail`)).toBe('401 invalid_token');
    expect(await ask('/files', ['other', `${SITE}/files`])).toBe('200');
  });

  it("lets a browser send an agent's headers, and read its session and the challenges", async () => {
    const asked = 'authorization,mcp-protocol-version,mcp-session-id';
    for (const path of ['/mail', '/.well-known/oauth-protected-resource/mail']) {
      const { status, headers } = await gateway.call(path, {
        method: 'OPTIONS',
        headers: {
          origin,
          'access-control-request-method': 'DELETE',
          'access-control-request-headers': asked,
        },
      });
      expect([status, headers['access-control-allow-headers']]).toEqual([204, asked]);
      const answer = await gateway.call(path, { headers: { origin } });
      expect(answer.headers).toMatchObject({
        'access-control-allow-origin': origin,
        'access-control-expose-headers': expect.stringMatching(/www-authenticate.*mcp-session-id/),
      });
    }
  });

  it('answers an OPTIONS that is no preflight as it does without cors', async () => {
    const without = await startGateway({ ...config, server: {} });
    const token = tokenFor(`${SITE}/mail`);
    const answersOf = ({ call: ask }) =>
      Promise.all(
        ['/mail', '/none', '/health/live', '/.well-known/oauth-protected-resource'].flatMap(
          (path) =>
            [
              {},
              { token },
              { token, headers: { origin } },
              { headers: { 'access-control-request-method': 'GET' } },
            ].map((options) => outcome(ask(path, { method: 'OPTIONS', ...options }))),
        ),
      );
    const answers = await answersOf(gateway);
    expect(answers.slice(0, 3)).toEqual(['401 missing_credentials', '200', '200']);
    expect(answers).toEqual(await answersOf(without));
  });
});

/** Where the SDK's client sends its user when a call with these scopes is refused. */
async function stepUpAt(url, issuer, scope) {
  let address;
  const authProvider = {
    redirectUrl: 'http://127.0.0.1:1/done',
    clientMetadata: { redirect_uris: [] },
    clientInformation: () => ({ client_id: 'agent' }),
    tokens: () => ({ access_token: issuer.user('alice', { scope }), token_type: 'Bearer' }),
    saveCodeVerifier() {},
    redirectToAuthorization: (given) => void (address = given),
  };
  const transport = new StreamableHTTPClientTransport(new URL(url), { authProvider });
  await expect(transport.send({ jsonrpc: '2.0', id: 1, method: 'ping' })).rejects.toThrow(
    UnauthorizedError,
  );
  return [address.origin, ...['scope', 'resource'].map((name) => address.searchParams.get(name))];
}

async function startTools(publicUrl?) {
  const [issuer, target] = [await startIssuer(), await startTarget()];
  const metadata = {
    issuer: issuer.url,
    authorization_endpoint: `${issuer.url}/authorize`,
    token_endpoint: `${issuer.url}/token`,
    response_types_supported: ['code'],
    code_challenge_methods_supported: ['S256'],
  };
  issuer.intercept(({ url }, response, next) =>
    url.endsWith('oauth-authorization-server') ? json(response, 200, metadata) : next(),
  );
  const gateway = await startGateway({
    server: { checkPort: 0 },
    auth: {
      publicUrl,
      issuers: issuer.options,
      targets: { tools: { url: target.url, credential: 'relay' } },
    },
    routes: { path: '/mcp', target: 'tools', scopes: 'tools:call' },
  });
  return { issuer, target, gateway };
}

it("has the SDK's client step up for the route, and for a target that asks", async () => {
  const { issuer, target, gateway } = await startTools();
  const url = `${gateway.url}/mcp`;
  expect(await stepUpAt(url, issuer, 'other')).toEqual([issuer.url, 'tools:call', url]);

  const own = `Bearer error="insufficient_scope", error_description="no scope=\\"x\\"", scope="tools:admin", resource_metadata="${target.url}/.well-known/oauth-protected-resource"`;
  target.intercept((_, response) => json(response, 403, {}, { 'www-authenticate': own }));
  const token = issuer.user('alice', { scope: 'tools:call' });
  expect((await gateway.call('/mcp', { token })).headers['www-authenticate']).toBe(
    `Bearer error="insufficient_scope", error_description="no scope=\\"x\\"", scope="tools:call tools:admin", resource_metadata="${gateway.url}/.well-known/oauth-protected-resource/mcp"`,
  );
  target.intercept((_, response) =>
    json(
      response,
      403,
      {},
      { 'www-authenticate': own.replace(/ error_description=.*?",(?= )/, '') },
    ),
  );
  expect(await stepUpAt(url, issuer, 'tools:call')).toEqual([
    issuer.url,
    'tools:call tools:admin',
    url,
  ]);
});

describeWith(['nginx'], "behind the manual's nginx", () => {
  it("the SDK's client steps up", async () => {
    const port = await freePort();
    const { issuer, target, gateway } = await startTools(`http://127.0.0.1:${port}`);
    const ports = {
      3000: new URL(gateway.url).port,
      3002: gateway.logs().find(({ msg }) => msg === 'listening').checkPort,
      8080: new URL(target.url).port,
    };
    const url = `${await startNginx(port, snippet('nginx', ports))}/mcp`;
    expect(await stepUpAt(url, issuer, 'other')).toEqual([issuer.url, 'tools:call', url]);
  });
});

import { outcome, speak, startIssuer } from '../support/http.js';
import { PLATFORMS, startApp } from '../support/nest-app.js';

async function start(options) {
  const issuer = await startIssuer();
  const auth = { issuers: issuer.options, cookie: { name: 'token' }, resourceMetadata: true };
  return { app: await startApp(auth, options), cookie: `token=${issuer.user('alice')}` };
}

describe('on a request that has hostname and no host, as in Fastify 4', () => {
  let app, cookie;
  beforeAll(async () => {
    const setUp = (nest) =>
      nest
        .getHttpAdapter()
        .getInstance()
        .addHook('onRequest', async (request) => {
          const [host, hostname] = [{ value: undefined }, { value: request.headers.host }];
          Object.defineProperties(request, { host, hostname });
        });
    ({ app, cookie } = await start({ platform: 'fastify', setUp }));
  });
  const write = (origin) => outcome(app.call('/whoami', { json: {}, headers: { cookie, origin } }));

  it("refuses a cookie's write from an opaque origin, and takes one from its own", async () => {
    expect([await write('null'), await write(app.url)]).toEqual(['403 forbidden', '200']);
  });

  it('names its own address in its metadata', async () => {
    expect((await app.call('/.well-known/oauth-protected-resource')).body.resource).toBe(app.url);
  });
});

describe.each(PLATFORMS)('with no Host header, on %s', (platform) => {
  it('takes no origin for its own, and makes up no address', async () => {
    const { app, cookie } = await start({ platform });
    const statusOf = async (head) => (await speak(app.url, `${head}\r\n\r\n`)).slice(9, 12);
    for (const origin of ['null', 'file://', 'http://undefined']) {
      const head = `POST /whoami HTTP/1.0\r\ncookie: ${cookie}\r\norigin: ${origin}`;
      expect([origin, await statusOf(head)]).toEqual([origin, '403']);
    }
    expect(await statusOf('GET /.well-known/oauth-protected-resource HTTP/1.0')).toBe('400');
  });
});

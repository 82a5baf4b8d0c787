import { copyFileSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { hashSync } from 'bcryptjs';
import { scratchFolder } from '../support/clean-up.js';
import { startIssuer, startTarget } from '../support/http.js';
import { copyTarball, sh } from '../support/install.js';
import { ROOT, succeed, UNBUNDLED } from '../support/processes.js';

const OF_JSONWEBTOKEN =
  /^(jsonwebtoken|jw[as]|semver|ms|lodash\..+|ecdsa-sig-formatter|.*buffer.*)$/;

let program;

beforeAll(async () => {
  // The app has the packed library, and finds every other package above it, optional peers too.
  const above = scratchFolder();
  symlinkSync(join(ROOT, 'node_modules'), join(above, 'node_modules'));
  const library = join(above, 'app/node_modules/@baton/auth');
  mkdirSync(library, { recursive: true });
  await sh(library, `tar xf ${copyTarball(above)} --strip-components 1`);
  program = join(above, 'app/main.mjs');
  copyFileSync(join(ROOT, 'test/install/loaded-packages.js'), program);
});

describe.each(['import', 'require'])('an app that gets the library by %s', (format) => {
  const loadedWith = async (auth) =>
    JSON.parse(
      await succeed(process.execPath, [program, format, JSON.stringify(auth)], { env: UNBUNDLED }),
    );

  it('loads no more than these packages for one issuer and one relay target', async () => {
    const [issuer, target] = [await startIssuer(), await startTarget()];
    const { library, app } = await loadedWith({
      issuers: issuer.options,
      targets: { orders: { url: target.url, credential: 'relay' } },
    });
    expect(library).toEqual([
      '@baton/auth',
      '@opentelemetry/api',
      'fastest-levenshtein',
      'limiter',
      'lodash.clonedeep',
      'lru-cache',
      'lru-memoizer',
      'safe-stable-stringify',
      'undici',
    ]);
    expect(app.filter((name) => !OF_JSONWEBTOKEN.test(name))).toEqual([
      'passport-jwt',
      'passport-strategy',
    ]);
  });

  it('shares no settings with a zod of its own', async () => {
    expect((await loadedWith({})).globals.join()).not.toContain('zod');
  });

  it('loads bcrypt at the start for listed users, and no passport-jwt without an issuer', async () => {
    const users = { alice: { passwordHash: hashSync('secret', 4) } };
    expect((await loadedWith({ basic: { users } })).app).toEqual(['bcryptjs']);
  });

  it("loads passport-jwt at the start, not at a tenant's first request", async () => {
    const { url } = await startIssuer();
    const issuers = { issuer: `${url}/{tenantid}`, audience: 'shop', tenants: ['acme'] };
    expect((await loadedWith({ issuers })).app).toContain('passport-jwt');
  });
});

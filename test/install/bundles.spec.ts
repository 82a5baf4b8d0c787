import { copyFileSync, cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { scratchFolder } from '../support/clean-up.js';
import { blocksOf } from '../support/docs.js';
import { call, freePort, startIssuer, startTarget } from '../support/http.js';
import { copyTarball, installLine, sh, TEN_MINUTES } from '../support/install.js';
import { startNtlmServer } from '../support/ntlm-server.js';
import { finish, launch, ROOT, UNBUNDLED } from '../support/processes.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';

const FIXTURE = join(ROOT, 'test/install/bundled-app');
const PROTO = `syntax = "proto3"; package shop;
service Stock { rpc Count (Answer) returns (Answer); }
message Answer { string subject = 1; }`;
/** Express needs a `require`, and Nest 12 an `import.meta.url`. */
const OF_FORMAT = {
  esm: {
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    },
  },
  cjs: { define: { 'import.meta.url': '__filename' } },
};

let tools;

beforeAll(async () => {
  tools = scratchFolder();
  cpSync(FIXTURE, tools, { recursive: true });
  await sh(tools, 'npm ci --ignore-scripts');
}, TEN_MINUTES);

/** An app of Nest and Baton alone. It lies inside the folder of the tools, and so finds them. */
async function createProject(nest) {
  const folder = join(tools, `nest${nest}`);
  mkdirSync(join(folder, 'src'), { recursive: true });
  copyTarball(folder);
  // So webpack meets each of the library's two builds.
  const modules = nest === 11 ? { module: 'nodenext' } : { module: 'preserve' };
  const compilerOptions = {
    ...modules,
    target: 'es2023',
    rootDir: 'src',
    strict: false,
    skipLibCheck: true,
    experimentalDecorators: true,
    types: ['node'],
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  writeFileSync(join(folder, 'package.json'), '{}');
  for (const file of ['shop.ts', 'lambda.ts'])
    copyFileSync(join(FIXTURE, 'src', file), join(folder, 'src', file));
  const framework = ['common', 'core', 'platform-express'].map((name) => `@nestjs/${name}@${nest}`);
  await sh(folder, `${installLine(nest)} ${framework.join(' ')} reflect-metadata rxjs`);
  return folder;
}

async function addPeers(folder, nest) {
  const ofNest = ['microservices', 'passport', 'swagger'].map((name) => `@nestjs/${name}@${nest}`);
  const others = '@grpc/grpc-js @grpc/proto-loader httpntlm ioredis@5 passport';
  await sh(folder, `npm install ${ofNest.join(' ')} ${others}`);
  copyFileSync(join(FIXTURE, 'src/server.ts'), join(folder, 'src/server.ts'));
  const [forNest12] = blocksOf('docs/library.md', 'ts', 'Bundles');
  writeFileSync(join(folder, 'src/bundle-grpc.ts'), nest === 12 ? forNest12 : 'export {};');
}

/** Leaves out what Nest asks for and the app lacks. What Baton asks for gets no such help. */
const leaveOutForNest = {
  name: 'leave-out-for-nest',
  setup(bundler) {
    bundler.onResolve({ filter: /^[^./]/ }, async ({ path, importer, ...asked }) => {
      if (asked.pluginData || !importer.includes('/node_modules/@nestjs/')) return undefined;
      const { kind, resolveDir } = asked;
      const { errors } = await bundler.resolve(path, { kind, resolveDir, pluginData: true });
      return errors.length > 0 ? { path, external: true } : undefined;
    });
  },
};

async function withEsbuild(format, folder, entry) {
  // A CommonJS app is compiled first, and so requires the library.
  const outdir = join(folder, format);
  await build({ entryPoints: [join(folder, 'src/*.ts')], outdir, format, target: 'node20' });
  const outfile = join(scratchFolder(), format === 'esm' ? 'main.mjs' : 'main.cjs');
  const { warnings } = await build({
    entryPoints: [join(outdir, `${entry}.js`)],
    outfile,
    bundle: true,
    minify: true,
    platform: 'node',
    format,
    ...OF_FORMAT[format],
    plugins: [leaveOutForNest],
    logLevel: 'silent',
  });
  expect(warnings.filter(({ location }) => location?.file.includes('@baton'))).toEqual([]);
  return outfile;
}

async function nestBuild(folder, entry, flags = '') {
  writeFileSync(join(folder, 'nest-cli.json'), JSON.stringify({ entryFile: entry }));
  await sh(folder, `rm -rf dist; ../node_modules/.bin/nest build --webpack ${flags}`, UNBUNDLED);
  return join(folder, 'dist');
}

async function withWebpack(folder, entry) {
  const away = scratchFolder();
  cpSync(await nestBuild(folder, entry, '--webpackPath ../whole.config.cjs'), away, {
    recursive: true,
  });
  // Nest 12 leaves paths of its own, which must lead nowhere for the test to show anything.
  for (const file of readdirSync(away)) {
    const code = readFileSync(join(away, file), 'utf8');
    expect(code).not.toContain(join(folder, 'node_modules/@baton'));
    writeFileSync(join(away, file), code.replaceAll(tools, '/the-build-machine'));
  }
  return join(away, `${entry}.js`);
}

const BUNDLERS = [
  ['esbuild as a minified ES module', (...given) => withEsbuild('esm', ...given)],
  ['esbuild as minified CommonJS', (...given) => withEsbuild('cjs', ...given)],
  ['webpack', withWebpack],
];

/** An issuer with a key set, a target, and what each bundle must answer to a row of requests. */
async function startShop() {
  const [issuer, stranger, target] = await Promise.all([
    startIssuer(),
    startIssuer(),
    startTarget(),
  ]);
  const [alice, carol] = ['alice', 'carol'].map((name) => issuer.user(name, { roles: ['clerk'] }));
  const forged = stranger.user('alice', { iss: issuer.url, roles: ['clerk'] });
  const targets = { orders: { url: target.url, credential: 'relay' } };
  return {
    issuer,
    alice,
    auth: { issuers: issuer.options, targets },
    requests: [
      { path: '/orders' },
      { path: '/orders', token: forged },
      { path: '/orders', token: issuer.user('bob') },
      { path: '/orders', token: alice },
      { path: '/open' },
      { path: '/orders', token: carol },
    ],
    check(answers) {
      expect(answers).toMatchObject([
        { status: 401, body: { code: 'missing_credentials' } },
        { status: 401, body: { code: 'invalid_token' } },
        { status: 403, body: { code: 'forbidden' } },
        { status: 200, body: { subject: 'alice' } },
        { status: 200 },
        { status: 200, body: { subject: 'carol' } },
      ]);
      expect(target.calls.map(({ headers }) => headers.authorization)).toEqual([
        `Bearer ${alice}`,
        undefined,
        `Bearer ${carol}`,
      ]);
    },
  };
}

/** As an HTTP API of Amazon's API Gateway sends it. */
const eventOf = ({ path, token }) => ({
  version: '2.0',
  routeKey: '$default',
  rawPath: path,
  rawQueryString: '',
  headers: { host: 'shop.example.test', ...(token && { authorization: `Bearer ${token}` }) },
  requestContext: { http: { method: 'GET', path, sourceIp: '192.0.2.1' }, stage: '$default' },
  isBase64Encoded: false,
});

const optionsFor = (settings) => ({
  cwd: scratchFolder(),
  env: { ...UNBUNDLED, SETTINGS: JSON.stringify(settings) },
});

function invoke(file, auth, requests) {
  const events = requests.map((request) => JSON.stringify(eventOf(request)));
  return finish(
    process.execPath,
    [join(FIXTURE, 'invoke.mjs'), file, ...events],
    optionsFor({ auth }),
  );
}

async function expectToServeAsLambda(file) {
  const { auth, requests, check } = await startShop();
  const { code, output, stdout } = await invoke(file, auth, requests);
  expect({ code, output }).toMatchObject({ code: 0 });
  const results = stdout.match(/^\{"statusCode".*/gm).map((line) => JSON.parse(line));
  check(results.map(({ statusCode, body }) => ({ status: statusCode, body: JSON.parse(body) })));
}

describe.each([11, 12])('an app on Nest %i', (nest) => {
  let folder;
  beforeAll(async () => (folder = await createProject(nest)), TEN_MINUTES);

  describe.each(BUNDLERS)('with no optional peer, bundled by %s', (_, bundle) => {
    let file;
    beforeAll(async () => (file = await bundle(folder, 'lambda')), TEN_MINUTES);

    it('guards and relays as a Lambda handler with no node_modules', () =>
      expectToServeAsLambda(file));

    it('names the package that its config needs', async () => {
      const store = { url: `redis://127.0.0.1:${await freePort()}`, secret: 'x'.repeat(32) };
      const { output } = await invoke(file, { store }, [{ path: '/' }]);
      expect(output).toContain('A Redis store needs the package ioredis');
    });
  });

  if (nest === 12)
    it(
      "guards and relays when built with the Nest CLI's own webpack config, which bundles no package",
      async () => expectToServeAsLambda(join(await nestBuild(folder, 'lambda'), 'lambda.js')),
      TEN_MINUTES,
    );

  describeWith(['redis-server'], 'with the optional peers', () => {
    beforeAll(() => addPeers(folder, nest), TEN_MINUTES);

    it.each(BUNDLERS)(
      'has gRPC, Redis, NTLM, Passport and OpenAPI with no node_modules, bundled by %s',
      async (_, bundle) => {
        const file = await bundle(folder, 'server');
        const { issuer, alice, auth, requests, check } = await startShop();
        const [redis, intranet] = [await startRedis(), await startNtlmServer('secret')];
        const protoPath = join(scratchFolder(), 'shop.proto');
        writeFileSync(protoPath, PROTO);
        const ntlm = { type: 'ntlm', username: 'robot', password: 'secret' };
        const targets = {
          ...auth.targets,
          stock: { credential: 'relay' },
          intranet: { url: intranet.url, credential: ntlm },
        };
        const settings = {
          auth: { ...auth, targets, store: redis.store },
          grpc: { package: 'shop', protoPath, url: `127.0.0.1:${await freePort()}` },
        };
        const server = launch(process.execPath, [file], optionsFor(settings));
        const { url, paths } = await server.until(() =>
          server.logs().find(({ msg }) => msg === 'listening'),
        );

        const answers = [];
        for (const { path, token } of requests) answers.push(await call(url, path, { token }));
        check(answers);
        for (const path of ['/grpc', '/passport'])
          expect((await call(url, path, { token: alice })).body).toEqual({ subject: 'alice' });
        expect((await call(url, '/grpc', { token: issuer.user('bob') })).status).toBe(403);
        expect((await call(url, '/passport')).status).toBe(401);
        expect((await call(url, '/ntlm', { token: alice })).status).toBe(200);
        expect(intranet.attempts).toEqual([true]);
        expect((await redis.cli('client', 'list')).split('\n').length).toBeGreaterThan(1);
        expect(paths['/orders'].get.security).toEqual([{ bearer: [] }]);
      },
      TEN_MINUTES,
    );
  });
});

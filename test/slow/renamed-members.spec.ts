// Each private member that Baton uses is renamed throughout its own package, as a new release might.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundleApp } from '../support/app-bundle.js';
import { scratchFolder } from '../support/clean-up.js';
import { call } from '../support/http.js';
import { SEALING, startQueue } from '../support/jobs.js';
import { SIGNING } from '../support/messaging.js';
import { launch, UNBUNDLED } from '../support/processes.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';

const MEMBERS = {
  '@nestjs/': [
    'addGlobalInterceptor',
    'getGlobalRequestInterceptors',
    'addGlobalFilter',
    'injectables',
    'middlewares',
    'addInjectable',
    'settlementSignal',
  ],
  '@nestjs/microservices/': [
    'microservices:handler_type',
    'addHandler',
    'getHandlers',
    'getRouteFromPattern',
    'isEventHandler',
    '.next',
    'deserializer',
    'noAck',
    'serializer',
    'normalizePattern',
    'handleResponse',
    'getReplyPattern',
    'mergeHeaders',
    'natsClient',
    'mergePacketOptions',
  ],
  '@nestjs/websockets/': ['websockets:is_gateway', 'websockets:message_mapping'],
  'socket.io/': ['_add', 'emitReserved', '_opts', 'children'],
  '@nestjs/(graphql|apollo)/': [
    'graphql:resolver_type',
    'graphql:resolve_property',
    'mergeDefaultOptions',
    'generateSchema',
  ],
  '@nestjs/bullmq/': ['bullmq:processor_metadata', 'registerWorkers', 'handleProcessor'],
  'bullmq/': ['callProcessJob', 'processFn'],
};

describeWith(['redis-server'], 'an application whose package has renamed a member', () => {
  let q, files, SETTINGS;
  beforeAll(async () => {
    // esbuild puts a comment with its path before each file.
    files = readFileSync(await bundleApp('minified-app.ts'), 'utf8').split(
      /^(?=\/\/ \S+\.[cm]?[jt]s$)/m,
    );
    q = await startQueue(await startRedis());
    const targets = { billing: SEALING, self: { credential: 'relay' } };
    const auth = { issuers: q.issuer.options, signing: SIGNING, targets };
    SETTINGS = JSON.stringify({ auth, connection: q.connection, name: q.name });
  });

  function renamed(folder, member) {
    const inPackage = new RegExp(`^// \\S*node_modules/${folder}`);
    // An observer's `next` is another's member, and is always called.
    const word =
      member === '.next' ? /(?<=[hH]andler\w*|Ref)\.next\b/g : new RegExp(`\\b${member}\\b`, 'g');
    const changed = files.map((file) =>
      inPackage.test(file) ? file.replace(word, `${member}2`) : file,
    );
    expect(changed.some((file, index) => file !== files[index])).toBe(true);
    return changed;
  }

  /** Its URL, or else what it said as it ended. */
  async function start(code, env = {}) {
    const file = join(scratchFolder(), 'app.mjs');
    writeFileSync(file, code.join(''));
    const program = launch(process.execPath, [file], { env: { ...UNBUNDLED, SETTINGS, ...env } });
    const listening = () => program.logs().find(({ msg }) => msg === 'listening');
    return program.until(listening).catch(() => ({ refusal: program.output }));
  }

  it('starts while none is renamed', async () => {
    expect(await start(files)).toMatchObject({ url: expect.any(String) });
  });

  it.each(Object.entries(MEMBERS).flatMap(([folder, all]) => all.map((one) => [one, folder])))(
    'does not start without %s of %s, and Baton says why',
    async (member, folder) => {
      const { refusal = 'It started.' } = await start(renamed(folder, member));
      expect(refusal.slice(0, 2000)).toMatch(
        /Baton (cannot guard|knows no place)|The use of access rules is not valid/,
      );
    },
  );

  it('does not start with a rule on an unguarded field, whichever sign of GraphQL is gone', async () => {
    for (const member of ['mergeDefaultOptions', 'graphQlAdapter']) {
      const { refusal } = await start(renamed('@nestjs/(graphql|apollo)/', member), {
        OPEN_FIELDS: '1',
      });
      expect(refusal).toMatch(/Baton cannot guard|Accounts.salary is a field resolver/);
    }
  });

  it('runs a job as its caller without processorDecoratorService, which early releases lack', async () => {
    const { url } = await start(renamed('@nestjs/bullmq/', 'processorDecoratorService'));
    const token = q.issuer.user('alice', { roles: ['admin'] });
    const { body } = await call(url, '/jobs', { token, json: {} });
    expect((await q.ended(body[0])).returnvalue).toBe('ran as alice');
    expect((await q.ended(await q.plain.add('bare', {}))).failedReason).toMatch(/^missing_cred/);
  });
});

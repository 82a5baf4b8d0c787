import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { transformSync } from '@swc/core';
import { later } from '../support/clean-up.js';
import { blocksOf } from '../support/docs.js';
import { call, freePort, startIssuer, startTarget } from '../support/http.js';
import { launch, ROOT } from '../support/processes.js';

const HERE = join(ROOT, 'test/queues');
const HEADINGS = {
  golevelup: '@golevelup/nestjs-rabbitmq',
  sqs: '@ssut/nestjs-sqs',
  bull: '@nestjs/bull',
  'pg-boss': 'pg-boss',
  outbox: 'A transactional outbox',
  amqplib: 'amqplib',
  transport: 'A custom Nest transport',
};

export const recipe = (name?) => blocksOf('docs/other-carriers.md', 'ts', HEADINGS[name])[0];

/** A folder with the program, and the manual's recipes in it. */
export function writeProgram() {
  mkdirSync(join(HERE, '.build'), { recursive: true });
  const folder = mkdtempSync(join(HERE, '.build/program-'));
  later(() => rmSync(folder, { recursive: true }));
  cpSync(join(HERE, 'program'), folder, { recursive: true });
  mkdirSync(join(folder, 'recipes'));
  const write = (name, code) =>
    writeFileSync(join(folder, `recipes/${name}.ts`), code.replace(/'\.\/(?!orders)/g, "'../"));
  const shared = [
    ...recipe().match(/^import .*/gm),
    "import { isOutage, isRefusal, Orders, type Sealed } from './orders.js';",
  ];
  write('orders', recipe());
  for (const name in HEADINGS) write(name, [...shared, recipe(name)].join('\n'));
  return folder;
}

/** The program as JavaScript, which finds the compiled library as a package. */
export function buildProgram() {
  const folder = writeProgram();
  const jsc = {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true },
  } as const;
  for (const file of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    if (!file.endsWith('.ts')) continue;
    const { code } = transformSync(readFileSync(join(folder, file), 'utf8'), { jsc });
    writeFileSync(join(folder, file.replace(/ts$/, 'js')), code);
  }
  const library = join(folder, 'node_modules/@baton/auth');
  mkdirSync(library, { recursive: true });
  const exports = { '.': './index.js', './testing': './testing.js' };
  writeFileSync(join(library, 'package.json'), JSON.stringify({ type: 'module', exports }));
  for (const [name, path] of Object.entries({ index: 'index', testing: 'testing/index' })) {
    const compiled = pathToFileURL(join(ROOT, `dist/libs/auth/src/${path}.js`));
    writeFileSync(join(library, `${name}.js`), `export * from '${compiled}';`);
  }
  return folder;
}

/** The program with one of its carriers, and what a test can do to it. */
export async function startCarrier(folder, name, variables?) {
  const [issuer, ledger] = [await startIssuer(), await startTarget()];
  const env = {
    ISSUER: issuer.url,
    LEDGER_URL: ledger.url,
    LATE_PORT: await freePort(),
    AWS_EC2_METADATA_DISABLED: 'true',
    NO_COLOR: '1',
    ...variables,
  };
  const program = launch(process.execPath, ['main.js', name], { cwd: folder, env });
  const { url } = await program.until(() => program.logs().find(({ msg }) => msg === 'listening'));
  async function post(path, options?) {
    const { status } = await call(url, path, { json: {}, ...options });
    if (status !== 201) throw new Error(`${path} gave ${status}:\n${program.output}`);
  }
  return {
    program,
    issuer,
    /** Has a user place an order, whose id and request id are the user's name. */
    place: (user, fault?, more?) =>
      post('/place', {
        token: issuer.user(user, { roles: fault === 'role' ? [] : ['buyer'] }),
        headers: { 'x-request-id': user },
        // Not in the order that jsonb keeps.
        json: { order: { items: { pears: 2, fig: 1 }, id: user, ...more }, fault },
      }),
    revoke: (user) => post('/revoke', { token: issuer.user(user) }),
    recover: () => post('/recover'),
    givenUp: async () => (await call(url, '/given-up')).body,
    /** The onward calls for the orders whose ids start so. */
    shipped: (start) => ledger.calls.filter(({ url: path }) => path.startsWith(`/${start}`)),
    ran: () => program.logs().flatMap(({ ran }) => ran ?? []),
    refusals: () => program.logs().filter(({ type }) => type === 'request.refused'),
  };
}

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compileProgram, copyProgram } from '../support/compile-program.js';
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
  const folder = copyProgram(HERE);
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

export const buildProgram = () => compileProgram(writeProgram());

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

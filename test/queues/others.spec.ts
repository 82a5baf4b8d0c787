import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '../support/clean-up.js';
import { eventually } from '../support/clock.js';
import { freePort } from '../support/http.js';
import { startPostgres } from '../support/postgres.js';
import { finish, launch, ROOT } from '../support/processes.js';
import { describeWith, findProgram } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { keepsItsPromises } from './promises.js';
import { buildProgram, startCarrier, writeProgram } from './recipes.js';

let folder;
beforeAll(() => void (folder = buildProgram()));

const redis = async () => ({ BROKER_URL: `redis://127.0.0.1:${(await startRedis()).port}` });

async function jetStream() {
  const port = await freePort();
  const args = ['-a', '127.0.0.1', '-p', port, '-js', '-sd', scratchFolder()];
  const server = launch(findProgram('nats-server'), args);
  await server.until(() => server.output.includes('Server is ready'));
  return { BROKER_URL: `nats://127.0.0.1:${port}` };
}

/** These packages start to consume before the application has started. */
function runsWhatWaited(running) {
  it('runs a message that waited for the start as its user', () =>
    eventually(() => expect(running().shipped('early')[0]?.identity.subject).toBe('early')));
}

describe('the recipe for @ssut/nestjs-sqs', () => {
  runsWhatWaited(keepsItsPromises(() => startCarrier(folder, 'sqs'), { deliveries: 2 }));
});

describeWith(['redis-server'], 'the recipe for @nestjs/bull', () => {
  runsWhatWaited(keepsItsPromises(async () => startCarrier(folder, 'bull', await redis())));
});

it('names an SQS handler with no @Receives at the start', async () => {
  const { program } = await startCarrier(folder, 'sqs-bare');
  expect(program.output).toMatch(/WARN.*Unguarded\.bare.*@Receives/);
});

describeWith(['redis-server'], '@nestjs/bull', () => {
  let carrier;
  beforeAll(async () => void (carrier = await startCarrier(folder, 'bull-more', await redis())));
  afterAll(() => carrier?.program.stop('SIGKILL'));

  it('has a handler with no @Receives named at the start, and no other', () => {
    expect(carrier.program.output).toMatch(/WARN.*Bulls\.bare.*@Receives/);
    expect(carrier.program.output).not.toMatch(/Bulls\.(?!bare)/);
  });

  it.each(['parameters', 'callback', 'scoped'])(
    'runs or fails the jobs of a handler: %s',
    async (name) => {
      await carrier.place(`${name}-bad`, 'role');
      await carrier.place(`${name}-good`);
      await eventually(async () => expect(await carrier.givenUp()).toContain(`${name}-bad`));
      await eventually(() =>
        expect(carrier.shipped(name)).toMatchObject([{ identity: { subject: `${name}-good` } }]),
      );
      expect(await carrier.givenUp()).not.toContain(`${name}-good`);
    },
  );
});

describeWith(['initdb'], 'the recipe for pg-boss', () => {
  keepsItsPromises(async () => startCarrier(folder, 'pg-boss', await startPostgres()));
});

describeWith(['nats-server'], 'the recipe for a custom transport', () => {
  keepsItsPromises(async () => startCarrier(folder, 'transport', await jetStream()));
});

describeWith(['nats-server'], 'a custom transport whose getHeaders gives a plain object', () => {
  it("answers a request as the sender's user, or with the refusal", async () => {
    const { place, ran } = await startCarrier(folder, 'transport-more', await jetStream());
    await place('ask-alice');
    await place('ask-bob', 'role');
    await eventually(() =>
      expect(ran()).toMatchObject([
        { id: 'ask-alice', subject: 'ask-alice' },
        { status: 403, code: 'forbidden' },
      ]),
    );
  });

  it('needs no @Receives for a public handler, or for a token', async () => {
    const { place, ran, givenUp, issuer } = await startCarrier(
      folder,
      'transport-more',
      await jetStream(),
    );
    await place('open-1');
    await place('guarded-none');
    await place('guarded-bob', undefined, { token: issuer.user('bob') });
    await place('guarded-alice', undefined, { token: issuer.user('alice', { roles: ['buyer'] }) });
    await eventually(async () =>
      expect((await givenUp()).sort()).toEqual(['guarded-bob', 'guarded-none']),
    );
    await eventually(() =>
      expect(ran()).toEqual([{ id: 'open-1' }, { id: 'guarded-alice', subject: 'alice' }]),
    );
  });
});

it('compiles every recipe with strict types', async () => {
  const cwd = writeProgram();
  const compilerOptions = { noEmit: true, noUncheckedIndexedAccess: false };
  const config = { extends: join(ROOT, 'tsconfig.json'), compilerOptions, include: ['.'] };
  writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify(config));
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  expect(await finish(process.execPath, [tsc], { cwd })).toMatchObject({ code: 0, output: '' });
}, 180_000);

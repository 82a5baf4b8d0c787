import { randomUUID } from 'node:crypto';
import { Roles } from '@baton/auth';
import { BullModule, Processor, WorkerHost } from '@nestjs/bullmq';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FlowProducer } from 'bullmq';
import fc from 'fast-check';
import { later } from '../support/clean-up.js';
import { generated } from '../support/generated.js';
import { startQueue } from '../support/jobs.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';

const ADMIN = { roles: ['admin'] };
const text = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 8 }),
  fc.constantFrom('', '\ud800', 'a\udfff', '\0', '__proto__', 'toJSON', 'a:b', '1', '\ufeffa'),
);
const data = fc.oneof(
  fc.anything({
    key: text,
    maxDepth: 3,
    withDate: true,
    withBigInt: true,
    withBoxedValues: true,
    withTypedArray: true,
    withMap: true,
    withSparseArray: true,
    withNullPrototype: true,
  }),
  fc.dictionary(text, text),
  fc.constantFrom(
    undefined,
    null,
    '',
    0,
    -0,
    NaN,
    () => 1,
    { toJSON: () => undefined },
    Buffer.from('a'),
  ),
);
const options = fc.record(
  {
    attempts: fc.integer({ min: 0, max: 3 }),
    backoff: fc.constantFrom(1, { type: 'fixed', delay: 1 }),
    delay: fc.constantFrom(0, 1, null, undefined, -5),
    priority: fc.constantFrom(0, 1, 5, -1),
    lifo: fc.boolean(),
    keepLogs: fc.nat(3),
    removeOnFail: fc.constantFrom(false, { count: 1000 }),
    sizeLimit: fc.constantFrom(2, 60, 10_000),
    repeat: fc.constantFrom(undefined, null),
    own: fc.jsonValue({ maxDepth: 1 }),
  },
  { requiredKeys: [] },
);
const jobs = fc.record({
  name: fc.oneof({ weight: 5, arbitrary: text }, fc.constantFrom(7, 0, 1.5)),
  data,
  opts: fc.option(options, { nil: undefined }),
  fails: fc.boolean(),
  way: fc.constantFrom('add', 'addBulk', 'flow'),
});

/** One processor, and what it and BullMQ make of each job. */
function recorder(name) {
  const side = { fails: false, runs: [], ended: undefined };
  @Processor(name)
  @Roles('admin')
  class Recorder extends WorkerHost {
    async process(job, token) {
      const opts = { ...job.opts, baton: undefined };
      // Half of a surrogate pair is stored as one or three of these.
      const stored = job.name?.replace(/\ufffd+/g, '\ufffd');
      side.runs.push({ name: stored, data: job.data, opts, token: typeof token });
      if (side.fails) throw new Error('The processor failed.');
      return job.data;
    }
    onApplicationBootstrap() {
      this.worker.on('completed', (job, result) => side.ended({ result }));
      this.worker.on('failed', (job, { message }) => job.finishedOn && side.ended({ message }));
      this.worker.on('error', ({ message }) => side.ended({ error: message }));
    }
  }
  async function outcomeOf({ name: jobName, data, opts, fails, way }, queue, flows) {
    const ending = new Promise((ended) => Object.assign(side, { fails, runs: [], ended }));
    const job = { name: jobName, data, opts };
    const adding = {
      add: () => queue.add(jobName, data, opts),
      addBulk: async () => (await queue.addBulk([job]))[0],
      flow: async () => (await flows.add({ ...job, queueName: name })).job,
    };
    const added = await adding[way]().catch(() => undefined);
    if (!added) return 'not added';
    return { same: Object.is(added.data, data), end: await ending, runs: side.runs };
  }
  return { Recorder, outcomeOf };
}

describeWith(['redis-server'], 'jobs', () => {
  let redis;
  beforeAll(async () => void (redis = await startRedis()));

  it('are added, run and ended with Baton as they are without it', async () => {
    const q = await startQueue(redis);
    const { connection } = q;
    const name = `q-${randomUUID()}`;
    const [guarded, plain] = [recorder(q.name), recorder(name)];
    await q.startBilling([guarded.Recorder]);
    @Module({
      imports: [BullModule.forRoot({ connection }), BullModule.registerQueue({ name })],
      providers: [plain.Recorder],
    })
    class WithoutBaton {}
    const nest = await NestFactory.createApplicationContext(WithoutBaton, { logger: false });
    const [queue, flows, sealing] = [q.queueOf(name), new FlowProducer({ connection }), q.flows()];
    later(() => Promise.all([nest.close(), flows.close()]));

    await fc.assert(
      fc.asyncProperty(jobs, async (job) => {
        const [expected, got] = await Promise.all([
          plain.outcomeOf(job, queue, flows),
          q.as('alice', () => guarded.outcomeOf(job, q.queue, sealing), ADMIN),
        ]);
        expect(got).toEqual(expected);
      }),
      generated(100),
    );
  });

  it('fail for good, and leave their worker running, whatever is stored as their credential', async () => {
    const q = await startQueue(redis);
    const { Recorder, outcomeOf } = recorder(q.name);
    await q.startBilling([Recorder]);
    const { authorization: seal } = (
      await q.as('alice', () => q.wrap(q.queueOf('other')).add('a', {}), ADMIN)
    ).opts.baton.headers;
    const anyJson = fc.jsonValue({ maxDepth: 2 });
    const changed = fc
      .tuple(fc.nat(seal.length), fc.string())
      .map(([at, more]) => seal.slice(0, at) + more + seal.slice(at + 1));
    const headers = fc.record(
      {
        authorization: fc.oneof(
          anyJson,
          changed,
          fc.string().map((rest) => `Basic ${rest}`),
        ),
        traceparent: anyJson,
        tracestate: anyJson,
        'x-request-id': anyJson,
      },
      { requiredKeys: [] },
    );
    const stored = fc.oneof(
      anyJson,
      fc.record({
        v: fc.constant(1),
        headers: fc.oneof(anyJson, { weight: 5, arbitrary: headers }),
      }),
    );
    await fc.assert(
      fc.asyncProperty(stored, async (baton) => {
        const job = { name: 'a', data: {}, opts: { baton, attempts: 3 }, way: 'add' };
        const { end, runs } = await outcomeOf(job, q.plain);
        expect([end.message, runs]).toEqual([
          expect.stringMatching(/^(invalid_token|missing_credentials):/),
          [],
        ]);
      }),
      generated(60),
    );
    expect((await q.ended(await q.add('alice', {}, ADMIN))).returnvalue).toEqual({ month: 5 });
  });
});

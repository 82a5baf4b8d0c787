import { createHash } from 'node:crypto';
import { AuthModule, getTargetToken, Public, Revocations, Roles } from '@baton/auth';
import { sendingAs } from '@baton/auth/testing';
import { BullModule, getFlowProducerToken, getQueueToken } from '@nestjs/bullmq';
import { FlowProducer, Queue } from 'bullmq';
import { parse } from 'yaml';
import { scratchFolder } from '../support/clean-up.js';
import { advance, eventually } from '../support/clock.js';
import { blocksOf, importExample } from '../support/docs.js';
import { processorOf, SEALING, startQueue } from '../support/jobs.js';
import { pemPair } from '../support/keys.js';
import { SIGNING } from '../support/messaging.js';
import { startApp } from '../support/nest-app.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';

const HOUR = 3600;

describeWith(['redis-server'], 'jobs', () => {
  let redis;
  beforeAll(async () => void (redis = await startRedis()));
  const change = (q, job, field, value) =>
    redis.cli('hset', `bull:${q.name}:${job.id}`, field, value);
  const subjectOf = async (q, job, from?) => {
    const { returnvalue, failedReason } = await q.ended(job, from);
    return returnvalue ? returnvalue.subject : failedReason;
  };

  it("runs the manual's example, where a service needs no issuer entry for its own jobs", async () => {
    const q = await startQueue(redis);
    const { ReportsModule } = await importExample('jobs', 'Run a job as its user');
    const auth = parse(blocksOf('docs/jobs.md', 'yaml')[0]);
    auth.signing.keyFile = `${scratchFolder()}/${auth.signing.keyFile}`;
    const app = await startApp(
      { ...auth, issuers: q.issuer.options },
      { imports: [BullModule.forRoot({ connection: q.connection }), ReportsModule] },
    );
    const order = async (roles) => {
      const token = q.issuer.user('alice', { roles });
      const { body } = await app.call('/reports', { token, json: {} });
      return q.ended(body, q.queueOf('reports'));
    };
    expect((await order(['analyst'])).returnvalue).toBe('Report 5 for alice');
    expect((await order([])).failedReason).toMatch(/^forbidden: /);
  });

  it('injects a Queue and a FlowProducer as what they are', async () => {
    const { connection, name } = await startQueue(redis);
    const imports = [
      BullModule.registerQueue({ name, connection }),
      BullModule.registerFlowProducer({ name, connection }),
      AuthModule.forTargets(
        { name: 'a', provider: getQueueToken(name) },
        { name: 'b', provider: getFlowProducerToken(name) },
      ),
    ];
    const targets = { a: SEALING, b: SEALING };
    const { nest } = await startApp({ signing: SIGNING, targets }, { imports });
    expect(nest.get(getTargetToken('a'))).toBeInstanceOf(Queue);
    expect(await nest.get(getTargetToken('a')).count()).toBe(0);
    expect(nest.get(getTargetToken('b'))).toBeInstanceOf(FlowProducer);
    await nest.get(getTargetToken('b')).waitUntilReady();
  });

  it('stores the seal and trace ids in the option baton, and leaves the rest of the job alone', async () => {
    const q = await startQueue(redis, {
      queueOptions: { defaultJobOptions: { attempts: 4 } },
      auth: { targets: { billing: { ...SEALING, headers: { 'x-key': 'a secret' } } } },
    });
    const options = Object.freeze({ priority: 3, jobId: 'mine' });
    await q.add('alice', options);
    const stored = async (field) =>
      JSON.parse(await redis.cli('hget', `bull:${q.name}:mine`, field));
    expect(await stored('data')).toEqual({ month: 5 });
    const { baton, ...rest } = await stored('opts');
    // Older versions store a delay of 0.
    expect({ delay: 0, ...rest }).toEqual({ ...options, attempts: 4, delay: 0 });
    expect(baton).toEqual({ v: 1, headers: { authorization: expect.stringMatching(/^Bearer /) } });

    const token = baton.headers.authorization.slice('Bearer '.length);
    const { seal } = JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString());
    const digest = createHash('sha256').update('{"data":{"month":5},"name":"report"}');
    expect(seal).toMatchObject({ to: `queue:${q.name}`, digest: digest.digest('base64url') });
    expect(await (await q.startBilling()).judge(token)).toMatch(/^401/);
  });

  const itWithTelemetry = 'trace' in Queue.prototype ? it : it.skip;
  itWithTelemetry("keeps BullMQ's telemetry working", async () => {
    const span = { setAttributes() {}, recordException() {}, end() {} };
    const telemetry = {
      tracer: { startSpan: () => ({ ...span, setSpanOnContext: () => ({}) }) },
      contextManager: { active: () => ({}), with: (_, work) => work(), getMetadata: () => 'trace' },
    };
    const q = await startQueue(redis, { queueOptions: { telemetry } });
    await q.startBilling();
    const job = await q.ended(await q.add('alice'));
    expect([job.opts.telemetry.metadata, job.returnvalue.subject]).toEqual(['trace', 'alice']);
  });

  it('seals any data that BullMQ can store', async () => {
    const q = await startQueue(redis);
    await q.startBilling();
    for (const data of [undefined, null, '', 0, [], { at: new Date(), no: undefined, é: NaN }]) {
      const job = await q.as('alice', () => q.queue.add('report', data));
      expect(job.data).toBe(data);
      expect(await subjectOf(q, job)).toBe('alice');
    }
  });

  it('adds jobs in the order of the calls, with the data that they had then', async () => {
    const q = await startQueue(redis);
    await q.startBilling();
    const data = { n: 0 };
    const adding = Array.from({ length: 20 }, () =>
      q.as('alice', () => (data.n++, q.queue.add('report', data))),
    );
    for (const added of await Promise.all(adding)) {
      const job = await q.ended(added);
      expect([job.data.n, job.returnvalue?.subject]).toEqual([Number(job.id), 'alice']);
    }
  });

  it('runs a delayed job as its user, hours later', async () => {
    const q = await startQueue(redis);
    const job = await q.add('alice', { delay: 5 * HOUR * 1000 });
    advance(5 * HOUR + 1);
    await q.startBilling();
    const caller = { subject: 'alice', kind: 'user', actors: ['shop'] };
    expect((await q.ended(job)).returnvalue).toEqual(caller);
  });

  it('runs a retry as the same user, from the step that its progress holds', async () => {
    const q = await startQueue(redis);
    const work = async (job) => {
      if (job.progress.step) return undefined;
      await job.updateProgress({ step: 1 });
      throw new Error('Try again');
    };
    await q.startBilling([processorOf(q.name, { work })]);
    const job = await q.ended(await q.add('alice', { attempts: 2 }));
    expect([job.attemptsMade, job.returnvalue.subject]).toEqual([2, 'alice']);
  });

  it('says at once that the data of a sealed job cannot change', async () => {
    const q = await startQueue(redis);
    const added = await q.add('alice', { attempts: 3 });
    await expect(added.updateData({})).rejects.toThrow('updateProgress');
    await q.startBilling([processorOf(q.name, { work: (job) => job.updateData({ step: 1 }) })]);
    expect(await q.ended(added)).toMatchObject({
      failedReason: expect.stringContaining('updateProgress'),
      attemptsMade: 1,
      data: { month: 5 },
    });
    expect((await q.ended(await q.plain.add('report', {}))).data).toEqual({ step: 1 });
  });

  it('seals each job of a bulk, and each node of a flow to its own queue', async () => {
    const q = await startQueue(redis);
    const [other, flows] = [q.queueOf(`${q.name}-parts`), q.flows()];
    await q.startBilling([processorOf(q.name), processorOf(other.name)]);
    const leaf = { name: 'leaf', queueName: q.name };
    const part = { name: 'part', queueName: other.name, data: { n: 1 }, children: [leaf] };
    const flow = { name: 'all', queueName: q.name, children: [part] };
    const jobsOf = ({ job, children = [] }) => [job, ...children.flatMap(jobsOf)];
    const jobs = await q.as('alice', async () => [
      ...(await q.queue.addBulk([{ name: 'a', data: 1 }, { name: 'b' }])),
      ...jobsOf(await flows.add(flow)),
      ...(await flows.addBulk([flow])).flatMap(jobsOf),
    ]);
    const subjects = jobs.map((job) => subjectOf(q, job, job.name === 'part' ? other : q.plain));
    expect(await Promise.all(subjects)).toEqual(Array(8).fill('alice'));
  });

  it('runs a job that was sealed with a key that has since been rotated', async () => {
    const [old, next] = [pemPair().privateKey, pemPair().privateKey];
    const q = await startQueue(redis, { auth: { signing: { issuer: 'shop', keys: [old] } } });
    const job = await q.add('alice');
    const auth = { issuers: q.issuer.options, signing: { issuer: 'shop', keys: [next, old] } };
    await q.startBilling(undefined, { auth });
    expect(await subjectOf(q, job)).toBe('alice');
  });

  it('runs a job of runAsService as the service, and one of sendingAs as that caller', async () => {
    const q = await startQueue(redis);
    await q.startBilling();
    const own = await q.shop.context.runAsService(() => q.queue.add('report', {}));
    expect((await q.ended(own)).returnvalue).toMatchObject({ subject: 'shop', kind: 'service' });
    const tested = await sendingAs({ subject: 'bob' }, q.plain).add('report', {});
    expect(await subjectOf(q, tested)).toBe('bob');
  });

  it('refuses to wrap a queue for a target whose token would lie in Redis', async () => {
    const targets = { billing: SEALING, relay: { credential: 'relay' } };
    const q = await startQueue(redis, { auth: { targets } });
    const refusal = expect.objectContaining({ reason: expect.stringMatching('allowStoredTokens') });
    expect(() => q.wrap(q.plain, 'relay')).toThrow(refusal);
  });

  it('adds no job that could not run as its caller', async () => {
    const aside = { credential: { type: 'assertion', header: 'x-user' } };
    const q = await startQueue(redis, { auth: { targets: { billing: SEALING, aside } } });
    const late = { delay: 25 * HOUR * 1000 };
    const node = { name: 'a', queueName: q.name };
    const queuesOptions = { [q.name]: { defaultJobOptions: late } };
    const tooLate = [
      () => q.queue.add('a', {}, late),
      () => q.queue.addBulk([{ name: 'a' }, { name: 'b', opts: late }]),
      () => q.wrap(q.queueOf(q.name, { defaultJobOptions: late })).add('a', {}),
      () => flows.add({ ...node, children: [{ ...node, opts: late }] }),
      () => flows.add(node, { queuesOptions }),
    ];
    const flows = q.flows();
    for (const add of tooLate) await expect(q.as('alice', add)).rejects.toThrow('messageLifetime');
    const hourLater = { delay: HOUR * 1000 };
    const tested = sendingAs({ subject: 'bob' }, q.plain);
    await expect(tested.add('a', {}, hourLater)).rejects.toThrow('credential ends');
    await expect(q.add('alice', { repeat: { every: 1000 } })).rejects.toThrow('repeating');
    await expect(q.queue.upsertJobScheduler('a', { every: 1000 })).rejects.toThrow('repeating');
    await expect(q.queue.add('a', {})).rejects.toMatchObject({ code: 'no_caller' });
    const misplaced = q.as('alice', () => q.wrap(q.plain, 'aside').add('a', {}));
    await expect(misplaced).rejects.toThrow('Authorization');
    expect(await q.plain.getJobs()).toEqual([]);
  });

  const withOption = (baton) => (q) => q.plain.add('report', {}, { attempts: 3, baton });
  const after = (spoil) => async (q) => {
    const job = await q.add('alice', { attempts: 3 });
    await spoil(q, job);
    return job;
  };
  const fromElsewhere = async (q) => {
    const { opts } = await q.as('alice', () => q.wrap(q.queueOf('other')).add('report', {}));
    return withOption(opts.baton)(q);
  };
  const headers = (authorization) => ({ v: 1, headers: { authorization } });
  it.each([
    ['changed data', 'invalid_token', /payload/, after((q, job) => change(q, job, 'data', '{}'))],
    ['a changed name', 'invalid_token', /payload/, after((q, job) => change(q, job, 'name', 'x'))],
    ["another queue's seal", 'invalid_token', /queue:other/, fromElsewhere],
    ['an expired seal', 'token_expired', /expired/, after(() => advance(25 * HOUR))],
    ['an unknown format', 'invalid_token', /form/, withOption({ v: 2, headers: {} })],
    ['text for its record', 'invalid_token', /form/, withOption('alice')],
    ['a number for a credential', 'invalid_token', /text/, withOption(headers(1))],
    ['a huge credential', 'invalid_token', /32 KiB/, withOption(headers('x'.repeat(40_000)))],
  ])('audits a job with %s, and fails it without retries', async (_what, code, reason, add) => {
    const q = await startQueue(redis);
    const job = await add(q);
    const billing = await q.startBilling(undefined, { auth: { guard: 'marked' } });
    const { failedReason, attemptsMade, name } = await q.ended(job);
    expect([failedReason?.split(':')[0], attemptsMade]).toEqual([code, 1]);
    expect(billing.refusals()).toMatchObject([
      { method: 'job', path: `${q.name}/${name}`, code, reason: expect.stringMatching(reason) },
    ]);
  });

  it("refuses a revoked user's job, also one that waits when the service starts", async () => {
    const auth = { store: redis.store };
    const q = await startQueue(redis, { auth });
    const [revoked, other] = [await q.add('mallory', { attempts: 3 }), await q.add('bob')];
    await q.shop.nest.get(Revocations).revokeSubject('mallory', q.issuer.url);
    const billing = await q.startBilling(undefined, { auth });
    expect([await subjectOf(q, revoked), await subjectOf(q, other)]).toEqual([
      expect.stringMatching(/^invalid_token/),
      'bob',
    ]);
    expect(billing.refusals()).toMatchObject([{ reason: 'the token is revoked' }]);
  });

  it('runs a job with a bad seal as nobody at a public processor', async () => {
    const q = await startQueue(redis);
    const [bad, good] = [await q.add('alice'), await q.add('bob')];
    await change(q, bad, 'data', '{}');
    await q.startBilling([processorOf(q.name, { rules: [Public()] })]);
    expect([await subjectOf(q, bad), await subjectOf(q, good)]).toEqual([null, 'bob']);
  });

  it('refuses a job that nobody sealed, or whose caller fails the rule', async () => {
    const q = await startQueue(redis);
    const billing = await q.startBilling([processorOf(q.name, { rules: [Roles('admin')] })]);
    expect(await subjectOf(q, await q.plain.add('report', {}))).toMatch(/^missing_credentials/);
    expect(await subjectOf(q, await q.add('bob', { attempts: 3 }))).toMatch(/^forbidden/);
    expect(await subjectOf(q, await q.add('alice', {}, { roles: ['admin'] }))).toBe('alice');
    expect(billing.refusals()).toMatchObject([{ status: 401 }, { status: 403, subject: 'bob' }]);
  });

  it.each([
    ['with no rule', []],
    ['that is public', [Public()]],
  ])(
    'keeps a job and its attempts while the issuer is down, at a processor %s',
    async (_, rules) => {
      const q = await startQueue(redis);
      q.issuer.intercept((_request, response) => response.writeHead(500).end());
      const billing = await q.startBilling([processorOf(q.name, { rules })]);
      const token = q.issuer.user('alice');
      const job = await sendingAs(token, q.plain).add('report', {});
      await eventually(async () => expect(await job.getState()).toBe('delayed'));
      expect((await q.plain.getJob(job.id)).attemptsMade).toBe(0);
      expect(billing.refusals()).toMatchObject([{ code: 'issuer_unavailable' }]);

      q.issuer.intercept();
      advance(60);
      await eventually(async () => expect(await billing.judge(token)).toBe('200'));
      // The worker's timer knows nothing of the moved clock, so another job wakes it.
      await q.plain.add('wake', {});
      expect(await q.ended(job)).toMatchObject({
        attemptsMade: 1,
        returnvalue: { subject: 'alice' },
      });
    },
  );

  it("never runs one user's job as another", async () => {
    const q = await startQueue(redis);
    const seen = [];
    const work = async ({ data }) => {
      await new Promise((resolve) => setTimeout(resolve, Math.random() * 5));
      seen.push([data.user, billing.context.current?.subject ?? null]);
    };
    const billing = await q.startBilling([processorOf(q.name, { work })]);
    const users = Array.from({ length: 300 }, (_, n) => (n % 7 ? `user-${n % 50}` : null));
    await Promise.all(
      users.map((user) =>
        user ? q.as(user, () => q.queue.add('a', { user })) : q.plain.add('a', { user }),
      ),
    );
    await eventually(() => expect(seen).toHaveLength(users.length));
    expect(seen.filter(([sent, ran]) => sent !== ran)).toEqual([]);
  });
});

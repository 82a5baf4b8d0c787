import { reasonOf } from '../../base/reason.js';
import { zones, type Zone } from '../../caller/zone.js';
import { AuthError } from '../../errors/auth.error.js';
import type { AccessRule } from '../../inbound/access-rule.js';
import type { Gate } from '../../inbound/gate.js';
import type { IncomingCall } from '../../inbound/incoming-call.js';
import { spanWork } from '../../telemetry/incoming-spans.js';
import { bullError, type Job, type Worker } from './bullmq.js';
import { jobCall } from './job-call.js';
import { refuseUpdates } from './stored-credential.js';

/** How long a job that could not be judged waits, in milliseconds. */
const OUTAGE_PAUSE = 5000;
const CLOSED: readonly AccessRule[] = [{}];

export interface JobGuard {
  readonly gate: Gate;
  /** Those written on the processor, which may be none. */
  readonly rules: readonly AccessRule[];
  /** Resolves once revocations are known. A worker may start before that. */
  readonly started: () => Promise<void>;
}

function isOutage(error: unknown): boolean {
  return error instanceof AuthError && error.getStatus() > 500;
}

/** The zone that a job runs in: none if it has no credential and needs none. Throws to refuse. */
async function admit(
  { gate, rules, started }: JobGuard,
  job: Job,
  call: IncomingCall,
): Promise<Zone | undefined> {
  const isBare = call.authorization === undefined && call.malformed === undefined;
  if (isBare && rules.every((rule) => rule.public)) return undefined;
  await started().catch((error: unknown) => {
    throw new AuthError('shutting_down', `the service did not start: ${reasonOf(error)}`);
  });
  const identity = await gate.identify(call, gate.authenticatorsFor(rules));
  gate.judge(call, rules.length === 0 ? CLOSED : rules, identity);
  if (identity.caller) refuseUpdates(job);
  return call.zone;
}

/** Fails a refused job for good, and puts back one that could not be judged. */
async function turnAway(error: unknown, job: Job, token: string | undefined): Promise<never> {
  if (!(error instanceof AuthError)) throw error;
  const message = `${error.code}: ${error.message}`;
  if (error.getStatus() < 500) throw bullError('UnrecoverableError', message);
  if (!isOutage(error)) throw error;
  await job.moveToDelayed(Date.now() + OUTAGE_PAUSE, token);
  // The first releases of BullMQ 5 know it by its message.
  throw bullError('DelayedError', 'DelayedError');
}

/** Has a worker run each job as its caller, and nothing in the zone of whoever started it. */
export function guardWorker(worker: Worker, guard: JobGuard): void {
  const [process, run] = [worker.callProcessJob.bind(worker), worker.run.bind(worker)];
  worker.run = () => zones.run(undefined, run);
  worker.callProcessJob = (job, token, signal) =>
    zones.run(undefined, async () => {
      const call = jobCall(job);
      return spanWork(call.zone.trace, call.span, async () => {
        const zone = await admit(guard, job, call).catch((error: unknown) =>
          turnAway(error, job, token),
        );
        const life = { isOver: false };
        if (zone) zone.life = life;
        try {
          return await zones.run(zone, process, job, token, signal);
        } finally {
          life.isOver = true;
        }
      });
    });
}

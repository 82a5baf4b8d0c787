import { isObject } from '../../base/json.js';
import { isSeal, type SealedContent } from '../../signing/seal.js';
import type { Metadata } from '../../channels/metadata-call.js';
import { bullError, type Job, type JobOptions } from './bullmq.js';

// Jobs have no headers, but BullMQ keeps options that it does not know. Jobs outlast a release, so
// this format is kept: the option `baton` is a `StoredCredential`, and a seal covers `contentOf`.

const VERSION = 1;

export interface StoredCredential {
  readonly v: typeof VERSION;
  /** The credential and the trace ids, by their names in HTTP, in lower case. */
  readonly headers: Metadata;
}

export function withHeaders(options: JobOptions | undefined, headers: Metadata): JobOptions {
  return { ...options, baton: { v: VERSION, headers } satisfies StoredCredential };
}

/** Empty for a job that Baton did not add, and `undefined` if what is stored cannot be read. */
export function headersIn({ baton }: JobOptions): Metadata | undefined {
  if (baton === undefined) return {};
  return isObject(baton) && baton.v === VERSION && isObject(baton.headers)
    ? baton.headers
    : undefined;
}

export function contentOf(queue: string, name: string, data: unknown): SealedContent {
  return { destination: `queue:${queue}`, payload: { name, data } };
}

export function bearerIn({ authorization }: Metadata): string {
  return (typeof authorization === 'string' && /^bearer (.+)/i.exec(authorization)?.[1]) || '';
}

/** Changed data would break a job's seal, which would show only at its next run. */
export function refuseUpdates(job: Job): void {
  if (!isSeal(bearerIn(headersIn(job.opts) ?? {}))) return;
  const message = `The job ${job.name} is sealed, so its data cannot change; keep its state with updateProgress, or add another job`;
  Object.defineProperty(job, 'updateData', {
    configurable: true,
    writable: true,
    value: () => Promise.reject(bullError('UnrecoverableError', message)),
  });
}

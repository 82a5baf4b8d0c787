import { peekJwt } from '../../base/json.js';
import type { Zone } from '../../caller/zone.js';
import type { Target } from '../../outbound/target.js';
import { isSeal } from '../../signing/seal.js';
import { storedHeaders } from '../../channels/stored-headers.js';
import type { Hop } from '../../telemetry/spans.js';
import type { JobOptions, NewJob } from './bullmq.js';
import { bearerIn, contentOf, withHeaders } from './stored-credential.js';

/** The queue that a job goes to. */
export interface Place {
  readonly name: string;
  readonly defaultJobOptions?: JobOptions | undefined;
}

export function repeatError({ name }: Target): TypeError {
  return new TypeError(
    `A repeating job for ${name} would outlive its credential; schedule it on the queue that is not wrapped, and use runAsService in its processor`,
  );
}

function checkDue({ name }: Target, token: string, { delay = 0, timestamp }: JobOptions): void {
  const endsAt = Number(peekJwt(token, 1)?.exp) * 1000;
  const dueAt = Math.max(Date.now(), Number(timestamp ?? Date.now()) + Number(delay));
  if (Number.isNaN(endsAt) || dueAt < endsAt || !(delay > 0 || isSeal(token))) return;
  const left = Math.max(0, Math.floor((endsAt - Date.now()) / 1000));
  const advice = isSeal(token)
    ? 'messageLifetime sets how long that is, and a job that adds another passes on what is left of its own'
    : 'an assertion credential lasts longer';
  throw new RangeError(
    `A job for ${name} with a delay of ${delay} ms would be due after its credential ends, in ${left} s; ${advice}`,
  );
}

/** As Redis gives it back, which holds neither a number nor half of a surrogate pair. */
function storedName(name: string): string {
  return ['string', 'number'].includes(typeof name) ? Buffer.from(String(name)).toString() : name;
}

/** The job with the target's credential in its options. Rejects if it could never run as its caller. */
export async function sealJob<Given extends NewJob>(
  target: Target,
  zone: Zone | undefined,
  queue: Place,
  job: Given,
  hop: Hop | undefined,
): Promise<Given> {
  const options = { ...queue.defaultJobOptions, ...job.opts };
  if (options.repeat) throw repeatError(target);
  // Copies, as the application may change its objects during the signing.
  const json = JSON.stringify(job.data) as string | undefined;
  const data: unknown = json === undefined ? job.data : JSON.parse(json);
  const copy = { ...job, name: storedName(job.name), data, opts: { ...job.opts } };

  // BullMQ reads no data as {}.
  const content = contentOf(queue.name, copy.name, json === undefined ? {} : data);
  const headers = await storedHeaders(target, zone, 'job', content, hop);
  checkDue(target, bearerIn(headers), options);
  return { ...copy, opts: withHeaders(copy.opts, headers) };
}

import type { IncomingCall } from '../../inbound/incoming-call.js';
import { received, type ReceivedContent } from '../../signing/seal.js';
import { MetadataCall } from '../../channels/metadata-call.js';
import { messageSpan, type SpanDescription } from '../../telemetry/conventions.js';
import type { Job } from './bullmq.js';
import { contentOf, headersIn } from './stored-credential.js';

const UNREADABLE = "The job's credential is not stored in a form that this release knows.";

export function jobCall({ queueName, name, data, opts }: Job): IncomingCall {
  const headers = headersIn(opts);
  const { destination, payload } = contentOf(queueName, name, data);
  const content = (): ReceivedContent => received([destination], payload);
  const span = (): SpanDescription => messageSpan('process', queueName, 'bullmq');
  const call = new MetadataCall('job', `${queueName}/${name}`, headers ?? {}, content, span);
  return Object.assign(call, { canWait: true }, !headers && { malformed: UNREADABLE });
}

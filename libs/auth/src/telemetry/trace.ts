import { randomFillSync, randomUUID } from 'node:crypto';
import type { Context } from '@opentelemetry/api';
import { extract } from './propagation.js';
import { isTracing } from './sdk.js';

/** What ties the hops of one request together. */
export interface Trace {
  readonly requestId: string;
  traceparent: string;
  readonly tracestate?: string;
  /** Whether `traceparent` came from the client. */
  readonly continued: boolean;
  /** Only with an SDK: what its propagators made of the client's headers. */
  readonly remote?: Context;
  /** Only with an SDK: that of the call's server or consumer span. */
  context?: Context;
}

const REQUEST_ID = /^[\w.:=+/@-]{1,128}$/;
/** W3C Trace Context §3.2. Versions after 00 may append fields. */
const TRACEPARENT =
  /^(?:00(?=.{53}$)|(?!00|ff)[0-9a-f]{2})-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(?:-.*)?$/;

const ID_BYTES = 24;
const entropy = Buffer.alloc(ID_BYTES * 256);
let used = entropy.length;

function newTraceparent(): string {
  if (used === entropy.length) {
    randomFillSync(entropy);
    used = 0;
  }
  const ids = entropy.toString('hex', used, (used += ID_BYTES));
  return `00-${ids.slice(0, 32)}-${ids.slice(32)}-00`;
}

/** W3C Trace Context §3.3.1 allows printable ASCII and tabs. Anything else would fail the calls that carry it on. */
function passable(tracestate: unknown): string | undefined {
  if (typeof tracestate !== 'string' || !/^[\t -~]+$/.test(tracestate)) return undefined;
  // gRPC's metadata takes no tab.
  return tracestate.replaceAll('\t', ' ');
}

/**
 * Takes the client's ids when they are well formed, else makes new ones.
 * @param all what an SDK's propagators read
 */
export function traceFrom(headers: Readonly<Record<string, unknown>>, all = headers): Trace {
  const { 'x-request-id': id, traceparent, tracestate } = headers;
  const continued = typeof traceparent === 'string' && TRACEPARENT.test(traceparent);
  return {
    requestId: typeof id === 'string' && REQUEST_ID.test(id) ? id : randomUUID(),
    traceparent: continued ? `00${traceparent.slice(2, 55)}` : newTraceparent(),
    tracestate: continued ? passable(tracestate) : undefined,
    continued,
    remote: isTracing() ? extract(all, continued ? traceparent : undefined) : undefined,
    context: undefined,
  };
}

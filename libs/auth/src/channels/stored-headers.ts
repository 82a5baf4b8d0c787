import type { Zone } from '../caller/zone.js';
import type { Target } from '../outbound/target.js';
import type { SealedContent } from '../signing/seal.js';
import { commonHeaders } from './outgoing.js';

/** A target's own headers may be secrets, and no receiver reads them. */
const TRACE_HEADERS = ['x-request-id', 'traceparent', 'tracestate'];

/**
 * The credential and the trace ids for what is stored until it runs, by their names in lower case.
 * @param kind what is stored
 */
export async function storedHeaders(
  target: Target,
  zone: Zone | undefined,
  kind: 'job' | 'message',
  content: SealedContent,
): Promise<Record<string, string>> {
  const credential = Object.entries(await target.storedHeadersFor(kind, content, zone));
  const headers = Object.fromEntries([
    ...Object.entries(commonHeaders(target, zone)).filter(([key]) => TRACE_HEADERS.includes(key)),
    ...credential.map(([key, value]) => [key.toLowerCase(), value] as const),
  ]);
  const isFound = /^bearer ./i.test(headers.authorization ?? '');
  if (!isFound && credential.length > 0 && target.credentials.some(({ forCaller }) => forCaller))
    throw new TypeError(
      `A ${kind === 'job' ? 'processor' : 'receiver'} would not find the caller of a ${kind} for ${target.name}; leave the credential's header and scheme at Authorization and Bearer`,
    );
  return headers;
}

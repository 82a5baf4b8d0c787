import type { Zone } from '../caller/zone.js';
import type { Target } from '../outbound/target.js';
import type { SealedContent } from '../signing/seal.js';
import type { Hop } from '../telemetry/spans.js';
import { traceHeaders } from './outgoing.js';

/**
 * The credential and the trace ids for what is stored until it runs, by their names in lower case.
 * @param kind what is stored
 */
export async function storedHeaders(
  target: Target,
  zone: Zone | undefined,
  kind: 'job' | 'message',
  content: SealedContent,
  hop: Hop | undefined,
): Promise<Record<string, string>> {
  const credential = Object.entries(await target.storedHeadersFor(kind, content, zone));
  const headers = Object.fromEntries([
    // A target's own headers may be secrets, and no receiver reads them.
    ...Object.entries(traceHeaders(zone, hop)),
    ...credential.map(([key, value]) => [key.toLowerCase(), value] as const),
  ]);
  const isFound = /^bearer ./i.test(headers.authorization ?? '');
  if (!isFound && credential.length > 0 && target.credentials.some(({ forCaller }) => forCaller))
    throw new TypeError(
      `A ${kind === 'job' ? 'processor' : 'receiver'} would not find the caller of a ${kind} for ${target.name}; leave the credential's header and scheme at Authorization and Bearer`,
    );
  return headers;
}

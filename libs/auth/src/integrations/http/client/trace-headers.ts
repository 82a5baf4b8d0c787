import { hasSubscribers } from 'node:diagnostics_channel';
import type { Zone } from '../../../caller/zone.js';
import { traceHeaders } from '../../../channels/outgoing.js';
import { propagatedNames } from '../../../telemetry/propagation.js';
import { isTracing } from '../../../telemetry/sdk.js';
import type { Hop } from '../../../telemetry/spans.js';

/** The instrumentation of `fetch` and undici adds its headers even to a request that has them. */
export function isFetchInstrumented(): boolean {
  return isTracing() && hasSubscribers('undici:request:create');
}

/**
 * Names and values in turn, with the SDK's headers in place of any of their names.
 * @param fixed the target's own, which stay
 */
export function withSpanHeaders(
  given: readonly string[],
  fixed: readonly string[],
  zone: Zone | undefined,
  hop: Hop,
): string[] {
  const namesIn = (pairs: readonly string[]): string[] =>
    pairs.filter((_, index) => index % 2 === 0).map((name) => name.toLowerCase());
  const [names, fixedNames] = [namesIn(given), namesIn(fixed)];
  // Outside a request the calling code may have set its own.
  if (!zone?.trace && names.includes('traceparent')) return [...given, ...fixed];
  const traced = traceHeaders(zone, hop);
  const replaced = new Set([...propagatedNames(), ...Object.keys(traced)]);
  return [
    ...given.filter((_, index) => !replaced.has(names[index >> 1] ?? '')),
    ...fixed,
    ...Object.entries(traced)
      .filter(([name]) => !fixedNames.includes(name))
      .flat(),
  ];
}

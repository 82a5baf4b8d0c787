import type { Caller } from '../caller/caller.js';
import { zones } from '../caller/zone.js';
import type { AuthError } from '../errors/auth.error.js';
import { CallerWatch, type WatchParts } from '../revocation/caller-watch.js';
import type { Trace } from '../telemetry/trace.js';
import { checkSuccession } from './succession.js';

/** Watches the caller of a stream. Its session may be refreshed, but not turn into another caller. */
export function watchOfStream(
  parts: WatchParts,
  { caller: first, trace }: { readonly caller: Caller; readonly trace: Trace },
  onEnd: (error: AuthError) => void,
  endWithToken: boolean,
): CallerWatch {
  const callerOfSession = async (id: string): Promise<Caller> => {
    const caller = await zones.run({ trace }, parts.callerOfSession, id);
    checkSuccession(first, caller);
    return caller;
  };
  return new CallerWatch(first, { ...parts, callerOfSession }, onEnd, endWithToken);
}

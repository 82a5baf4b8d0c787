import { reasonOf } from '../base/reason.js';
import { zones } from '../caller/zone.js';
import type { AuthEvents } from '../telemetry/auth-events.js';

/** Emits one event for one request for a token, however it ends. */
export async function audited<T>(
  events: AuthEvents,
  about: { readonly target: string; readonly credential: string; readonly subject?: string },
  request: () => Promise<T>,
): Promise<T> {
  const started = Date.now();
  const report = (reason?: string): void =>
    events.emit({
      type: reason === undefined ? 'token.acquired' : 'token.failed',
      requestId: zones.getStore()?.trace?.requestId,
      ...about,
      durationMs: Date.now() - started,
      reason,
    });
  try {
    const result = await request();
    report();
    return result;
  } catch (error) {
    report(reasonOf(error));
    throw error;
  }
}

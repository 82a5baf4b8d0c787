import { andThen } from '../../base/maybe-promise.js';
import { zones, type Zone } from '../../caller/zone.js';
import { whileRunning } from '../../channels/life.js';
import { AuthError } from '../../errors/auth.error.js';
import { refusalFor } from '../../nest/failed-check.js';
import type { Channel } from '../../nest/integration.js';
import type { Reader } from './readers.js';

/** The zones of calls that Nest's guards have let in, each for one handler. */
const admitted = new WeakMap<Zone, Reader>();

/** The present zone, if the guard made it for this very handler. */
export function admittedZone(reader: Reader): Zone | undefined {
  const zone = zones.getStore();
  return zone && admitted.get(zone) === reader ? zone : undefined;
}

/** Whatever kept a message from being judged, 503 tells its receiver to deliver it again. */
export function forReceiver(error: AuthError): AuthError {
  const status = error.getStatus();
  return status < 500 || status === 503
    ? error
    : new AuthError(error.code, error.reason, { status: 503 });
}

/** Where Baton knows no way to answer the sender, the handler's package gets the `AuthError`. */
const OWN: Omit<Channel, 'callOf'> = {
  refusal: forReceiver,
  refusalFor,
  failure: (error) => error,
  watch: (replies, { call }) => whileRunning(replies, call.zone),
};

/** A channel whose calls `reader` reads. It refuses as the one that Nest is using does, if any. */
export function readBy(reader: Reader, known: Channel | undefined): Channel {
  const channel = known ?? OWN;
  return {
    ...channel,
    isMarked: true,
    callOf: (context) => reader.callOf(context.getArgs<unknown[]>()),
    zoneOf: undefined,
    pace(check, visit) {
      const admitting = (): ReturnType<typeof check> =>
        andThen(check(), (verdict) => {
          if (verdict) admitted.set(visit.call.zone, reader);
          return verdict;
        });
      return channel.pace ? channel.pace(admitting, visit) : admitting();
    },
  };
}

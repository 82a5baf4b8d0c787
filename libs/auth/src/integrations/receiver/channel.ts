import { andThen } from '../../base/maybe-promise.js';
import { reasonOf } from '../../base/reason.js';
import { zones, type Zone } from '../../caller/zone.js';
import { whileRunning } from '../../channels/life.js';
import { AuthError } from '../../errors/auth.error.js';
import type { Channel } from '../../nest/integration.js';
import type { Reader } from './readers.js';

/** The zones of calls that Nest's guards have let in, each for one handler. */
const admitted = new WeakMap<Zone, Reader>();

/** The present zone, if the guard made it for this very handler. */
export function admittedZone(reader: Reader): Zone | undefined {
  const zone = zones.getStore();
  return zone && admitted.get(zone) === reader ? zone : undefined;
}

/** Where Baton knows no way to answer the sender, the handler's package gets the `AuthError`. */
const OWN: Omit<Channel, 'callOf'> = {
  refusal: (error) => error,
  refusalFor: (thrown) => new AuthError('internal_error', reasonOf(thrown)),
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

import { AsyncLocalStorage } from 'node:async_hooks';
import type { EventEmitter } from 'node:events';
import type { Cancellation } from '../base/cancellation.js';
import { emittingInTrace } from '../telemetry/trace-context.js';
import type { Trace } from '../telemetry/trace.js';
import type { Caller } from './caller.js';

export interface Life {
  readonly isOver: boolean;
  /** Others may go on listening to what a stream has subscribed to. */
  isStream?: boolean;
}

/** For whom the running code acts. Code outside any request has no zone. */
export interface Zone {
  /** Nothing in an anonymous request. */
  caller?: Caller;
  /** Whether a bearer token came that gave no caller. */
  unverifiedToken?: boolean;
  readonly asService?: boolean;
  readonly trace?: Trace;
  /** Set for a request that only reads: cancelled if its client leaves before the answer. */
  hangUp?: Cancellation;
  /** Of the request, message, socket or job, or of the work that was given this zone. */
  life?: Life;
}

/** The zone of a call that came in, on any channel. */
export interface IncomingZone extends Zone {
  readonly trace: Trace;
}

/** The application chose for whom this work acts. It stays in step with a request or socket. */
export class ChosenZone implements Zone {
  /** @param source nothing stands for code outside any request */
  constructor(
    readonly source: Zone | undefined,
    readonly life?: Life,
  ) {}

  get caller(): Caller | undefined {
    return this.source?.caller;
  }

  get unverifiedToken(): boolean | undefined {
    return this.source?.unverifiedToken;
  }

  get asService(): boolean | undefined {
    return this.source?.asService;
  }

  get trace(): Trace | undefined {
    return this.source?.trace;
  }

  get hangUp(): Cancellation | undefined {
    return this.source?.hangUp;
  }
}

/** A client holds it, so no async context has a say in its calls. */
export class BoundZone extends ChosenZone {}

export function boundZone(source: Zone | undefined): Zone {
  return new BoundZone(source);
}

export function originOf(zone: Zone | undefined): 'request' | 'job' | 'service' {
  if (zone instanceof ChosenZone) return originOf(zone.source);
  return !zone ? 'job' : zone.asService ? 'service' : 'request';
}

export const zones = new AsyncLocalStorage<Zone | undefined>();

/**
 * Listeners run in the context of whatever emits, which for a stream is a socket shared by many
 * requests. This makes them run in `zone`.
 */
export function emitInZone(emitter: EventEmitter, zone: Zone | undefined): void {
  const emit = emittingInTrace(zone?.trace, emitter.emit.bind(emitter));
  emitter.emit = (event: string | symbol, ...values: unknown[]): boolean =>
    zones.run(zone, emit, event, ...values);
}

import { AuthError } from '../../../errors/auth.error.js';
import type { AuthEvents } from '../../../telemetry/auth-events.js';
import { Answered, partsOf, WHOLE } from './endpoints.js';

/** Beyond this many, the part that failed longest ago is forgotten. */
const MAX_PARTS = 1000;
/** A part that is no longer called would otherwise count as open for ever. */
const FORGET_AFTER = 5 * 60_000;
const SWEEP_INTERVAL = 10_000;

interface Circuit {
  /** In a row. */
  failures: number;
  failedAt: number;
  /** The call that is trying it. */
  trial?: Admitted;
  /** Whether a call in this part has failed as the trial of a wider one. */
  failedTrial?: boolean;
}

/** A call that was let through. It has to be reported as answered, failed or abandoned. */
export interface Admitted {
  readonly method: string;
  readonly path: string;
  readonly answeredBefore: number;
}

/**
 * A target's circuit breaker. Failures in a row open the narrowest part of the target that holds
 * them all: an endpoint, the paths under a prefix, or the whole.
 */
export class Circuits {
  /** By part, in the order of their last failure. */
  readonly #failing = new Map<string, Circuit>();
  readonly #open = new Map<string, Circuit>();
  readonly #answered = new Answered();
  #sweptAt = 0;

  constructor(
    private readonly target: string,
    private readonly settings: { readonly failures: number; readonly openFor: number },
    private readonly events: AuthEvents,
  ) {}

  /**
   * Throws while a circuit over the call is open. No call waits for the trial call, and no upload is
   * one: its sender decides how long it takes.
   */
  admit(method: string, path: string, isUpload: boolean): Admitted {
    const call = { method, path, answeredBefore: this.#answered.count };
    if (this.#open.size === 0) return call;
    const parts = partsOf(method, path);
    const { openFor } = this.settings;
    const due = parts.flatMap((part, index) => {
      const circuit = this.#open.get(part);
      if (!circuit) return [];
      // What has failed a trial lets the others go first, or a busy slow part would take every one.
      const turns = this.#failing.get(parts[index + 1] ?? '')?.failedTrial ? 2 : 1;
      if (!circuit.trial && Math.abs(Date.now() - circuit.failedAt) >= turns * openFor)
        return [{ part, circuit }];
      const where = part === WHOLE ? '' : ` for ${part}`;
      throw new AuthError('target_unavailable', `the circuit of ${this.target} is open${where}`, {
        retryAfter: Math.ceil(openFor / 1000),
      });
    });
    for (const { part, circuit } of due) {
      if (isUpload) this.#forget(part);
      else circuit.trial = call;
    }
    return call;
  }

  /** Whether a circuit has opened over the call since it was let through. */
  hasOpenedOver(call: Admitted): boolean {
    return (
      this.#open.size > 0 &&
      partsOf(call.method, call.path).some(
        (part) => this.#open.has(part) && this.#open.get(part)?.trial !== call,
      )
    );
  }

  answered({ method, path }: Admitted): void {
    this.#answered.note(method, path);
    if (this.#failing.size === 0) return;
    for (const part of partsOf(method, path)) this.#forget(part);
    this.#sweep();
  }

  /** @param connected false if the target never saw the call, which its path then did not cause */
  failed(call: Admitted, connected: boolean): void {
    const all = partsOf(call.method, call.path);
    let covered = false;
    all.forEach((part, index) => {
      const circuit = this.#open.get(part);
      covered ||= circuit !== undefined;
      if (circuit?.trial !== call) return;
      circuit.trial = undefined;
      const narrower = all[index + 1];
      this.#touch(part);
      if (connected && narrower) this.#touch(narrower).failedTrial = true;
    });
    if (!connected && !this.#open.has(WHOLE)) this.#count([WHOLE]);
    if (!connected || covered) return;
    // Timeouts come late and in bunches: a part that answered while the call waited is not failing.
    const alive = this.#answered.partsSince(call.answeredBefore);
    this.#count(all.filter((part) => !alive.has(part)));
  }

  /** The call ended in a way that says nothing of the target. */
  abandoned(call: Admitted): void {
    for (const circuit of this.#open.values())
      if (circuit.trial === call) circuit.trial = undefined;
  }

  #count(parts: string[]): void {
    let explained = 0;
    for (const part of parts.reverse()) {
      const circuit = this.#touch(part);
      // The failures that have opened a narrower part count as one against the wider ones.
      circuit.failures = Math.max(1, circuit.failures + 1 - Math.max(0, explained - 1));
      if (explained > 0 || circuit.failures < this.settings.failures) continue;
      explained = circuit.failures;
      this.#open.set(part, circuit);
      const endpoint = part === WHOLE ? {} : { endpoint: part };
      this.events.emit({ type: 'circuit.opened', target: this.target, ...endpoint });
    }
  }

  #touch(part: string): Circuit {
    const circuit = this.#failing.get(part) ?? { failures: 0, failedAt: 0 };
    circuit.failedAt = Date.now();
    this.#failing.delete(part);
    this.#failing.set(part, circuit);
    for (const oldest of this.#failing.keys()) {
      if (this.#failing.size <= MAX_PARTS) break;
      this.#forget(oldest);
    }
    return circuit;
  }

  #forget(part: string): void {
    this.#failing.delete(part);
    if (this.#open.delete(part) && this.#open.size === 0)
      this.events.emit({ type: 'circuit.closed', target: this.target });
  }

  #sweep(): void {
    const now = Date.now();
    if (Math.abs(now - this.#sweptAt) < SWEEP_INTERVAL) return;
    this.#sweptAt = now;
    for (const [part, { failedAt, trial }] of this.#failing)
      if (!trial && now - failedAt > this.settings.openFor + FORGET_AFTER) this.#forget(part);
  }
}

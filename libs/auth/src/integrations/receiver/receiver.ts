import type { AuthRuntime } from '../../auth.runtime.js';
import { parseOptions } from '../../base/options/problems.js';
import { runIn } from '../../caller/run-in.js';
import { zones } from '../../caller/zone.js';
import type { AccessRule } from '../../inbound/access-rule.js';
import { auditRefusal, type IncomingCall } from '../../inbound/incoming-call.js';
import { ruleOptions, type RuleOptions } from '../../inbound/rule.options.js';
import { contextOf } from '../../nest/context.js';
import { refusalFor } from '../../nest/failed-check.js';
import { requireYes, type GlobalGuard } from '../../nest/global.guard.js';
import { spanWork } from '../../telemetry/incoming-spans.js';
import { guardingMiddleware } from '../http/middleware.js';
import { forReceiver } from './channel.js';
import { receivedCall, type Received } from './received.js';

/** Runs work as the caller of a message that the application has received itself. */
export class Receiver {
  readonly #runtime: AuthRuntime;
  readonly #guard: GlobalGuard;

  /** @internal */
  constructor(runtime: AuthRuntime, guard: GlobalGuard) {
    this.#guard = guard;
    this.#runtime = runtime;
  }

  /**
   * Verifies the token or seal, applies the rules, and runs `work` as that caller, never as whoever
   * is current. A refusal is an `AuthError`: 503 means try later, 401 and 403 never.
   */
  async run<T>(message: Received, work: () => T): Promise<Awaited<T>> {
    const rule = parseOptions('The option rules', ruleOptions, message.rules ?? {});
    const call = receivedCall(message);
    return spanWork(call.zone.trace, call.span, async (): Promise<Awaited<T>> => {
      await zones.run(call.zone, () =>
        this.#guard.isReplaced
          ? requireYes(this.#guard, contextOf('receives', Receiver, work, [message]))
          : this.#admit(call, rule),
      );
      return await runIn(call.zone, work);
    });
  }

  /**
   * For `app.use`, ahead of what it guards. It answers a refused request itself, and what follows it
   * runs as the request's caller. By default it admits any verified caller.
   */
  middleware(
    rules: RuleOptions = {},
  ): (request: object, response: object, next: () => void) => void {
    return guardingMiddleware(this.#runtime, this.#guard, rules);
  }

  async #admit(call: IncomingCall, rule: AccessRule): Promise<void> {
    const { gate, events } = this.#runtime;
    try {
      await gate.admit(call, [rule]);
    } catch (thrown) {
      const error = refusalFor(thrown);
      auditRefusal(events, call, error);
      throw forReceiver(error);
    }
  }
}

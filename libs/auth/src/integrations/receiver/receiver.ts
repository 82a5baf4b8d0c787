import type { AuthRuntime } from '../../auth.runtime.js';
import { reasonOf } from '../../base/reason.js';
import { parseOptions } from '../../base/options/problems.js';
import { runIn } from '../../caller/run-in.js';
import { zones } from '../../caller/zone.js';
import { AuthError } from '../../errors/auth.error.js';
import type { AccessRule } from '../../inbound/access-rule.js';
import { auditRefusal } from '../../inbound/incoming-call.js';
import { ruleOptions, type RuleOptions } from '../../inbound/rule.options.js';
import { received } from '../../signing/seal.js';
import { ownPayload } from '../../channels/own-payload.js';
import { guardingMiddleware } from '../http/middleware.js';
import { hasSeal, MetadataCall, metadataOf } from '../../channels/metadata-call.js';

/** What has come by a carrier that Baton does not know. */
export interface Received {
  /** Names in any case; values as text or bytes. */
  readonly headers: Readonly<Record<string, unknown>> | null | undefined;
  /** What a seal must have been made for, such as `pattern:orders.placed`. Without it, no seal counts. */
  readonly to?: string;
  readonly payload?: unknown;
  /** By default, any verified caller. */
  readonly rules?: RuleOptions;
}

function callOf({ headers, to, payload }: Received): MetadataCall {
  const metadata = metadataOf(headers);
  const read = to !== undefined && hasSeal(metadata) ? ownPayload(payload) : undefined;
  const content = read && received([to ?? ''], read.payload, read.bytes);
  return new MetadataCall('receive', to ?? '', metadata, () => content);
}

/** Runs work as the caller of a message that the application has received itself. */
export class Receiver {
  readonly #parts: AuthRuntime;

  /** @internal */
  constructor(parts: AuthRuntime) {
    this.#parts = parts;
  }

  /**
   * Verifies the token or seal, applies the rules, and runs `work` as that caller, never as whoever
   * is current. A refusal is an `AuthError`: 503 means try later, 401 and 403 never.
   */
  async run<T>(message: Received, work: () => T): Promise<Awaited<T>> {
    const rule = parseOptions('The option rules', ruleOptions, message.rules ?? {});
    const call = callOf(message);
    await zones.run(call.zone, () => this.#admit(call, rule));
    return await runIn(call.zone, work);
  }

  /**
   * For `app.use`, ahead of what it guards. It answers a refused request itself, and what follows it
   * runs as the request's caller. By default it admits any verified caller.
   */
  middleware(
    rules: RuleOptions = {},
  ): (request: object, response: object, next: () => void) => void {
    return guardingMiddleware(this.#parts, rules);
  }

  async #admit(call: MetadataCall, rule: AccessRule): Promise<void> {
    const { gate, events } = this.#parts;
    try {
      const identity = await gate.identify(call, gate.authenticatorsFor([rule]));
      // In an outage not even public work runs as nobody, as it can wait.
      const isOutage = identity.failure instanceof AuthError && identity.failure.getStatus() > 500;
      gate.judge(call, [isOutage ? {} : rule], identity);
    } catch (thrown) {
      const error =
        thrown instanceof AuthError ? thrown : new AuthError('internal_error', reasonOf(thrown));
      auditRefusal(events, call, error);
      throw error;
    }
  }
}

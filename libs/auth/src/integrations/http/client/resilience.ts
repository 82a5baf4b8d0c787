import { ExponentialBackoff, handleWhen, retry, type RetryPolicy } from 'cockatiel';
import { AuthError } from '../../../errors/auth.error.js';
import type { TargetSettings } from '../../../outbound/target.options.js';
import type { AuthEvents } from '../../../telemetry/auth-events.js';
import { Circuits, type Admitted } from './circuits.js';
import type { Deadline } from './deadline.js';
import { wasNeverSent } from './dispatch.js';
import { isReplayable, type Message } from './message.js';
import { Reply } from './reply.js';

/** RFC 9110 §9.2.2. */
const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE']);

/** A 500 is left out: it usually speaks of one request, which any caller could repeat at will. */
function isOutage(reply: unknown): reply is Reply {
  return reply instanceof Reply && reply.status >= 502 && reply.status <= 504;
}

function failedWith(...codes: string[]): (error: unknown) => boolean {
  return (error) => error instanceof AuthError && codes.includes(error.code);
}

const isFailure = failedWith('target_unreachable', 'target_timeout');

/** A target's retries, inside its circuit breaker: a call counts once however often it is tried. */
export class Resilience {
  readonly #retry: RetryPolicy | undefined;
  readonly #circuits: Circuits | undefined;

  constructor(target: string, settings: TargetSettings, events: AuthEvents) {
    if (settings.retry) {
      const { attempts, delay } = settings.retry;
      const worthRetrying = handleWhen(failedWith('target_unreachable')).orWhenResult(
        (reply) => isOutage(reply) && reply.headers['retry-after'] === undefined,
      );
      // Its default generator is decorrelated jitter.
      const backoff = new ExponentialBackoff({ initialDelay: delay, maxDelay: 10 * delay });
      this.#retry = retry(worthRetrying, { maxAttempts: attempts - 1, backoff });
      this.#retry.onRetry((failure) => 'value' in failure && (failure.value as Reply).discard());
    }
    if (settings.circuitBreaker)
      this.#circuits = new Circuits(target, settings.circuitBreaker, events);
  }

  /**
   * While all is well the retries have nothing to do, so they are only entered on a failure.
   * @param deadline is cleared once the call has its answer, or has failed for good
   */
  run(
    { method, path, body }: Message,
    deadline: Deadline,
    attempt: (isFirst: boolean) => Promise<Reply>,
  ): Promise<Reply> {
    const replayable = isReplayable(body);
    const call = this.#circuits?.admit(method, path, !replayable);
    const first = attempt(true);
    const recover = (): Promise<Reply> => {
      const made = [first];
      const retries = replayable && IDEMPOTENT.has(method) ? this.#retry : undefined;
      const last =
        retries && !(call && this.#circuits?.hasOpenedOver(call))
          ? retries.execute(() => made.pop() ?? attempt(false))
          : first;
      return (call ? this.#report(call, last) : last).finally(() => deadline.clear());
    };
    return first.then((reply) => {
      if (isOutage(reply)) return recover();
      deadline.clear();
      if (call) this.#circuits?.answered(call);
      return reply;
    }, recover);
  }

  async #report(call: Admitted, outcome: Promise<Reply>): Promise<Reply> {
    try {
      const reply = await outcome;
      if (isOutage(reply)) this.#circuits?.failed(call, true);
      else this.#circuits?.answered(call);
      return reply;
    } catch (error) {
      if (isFailure(error)) this.#circuits?.failed(call, !wasNeverSent(error));
      else this.#circuits?.abandoned(call);
      throw error;
    }
  }
}

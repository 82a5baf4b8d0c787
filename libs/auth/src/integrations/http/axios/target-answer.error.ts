import { AxiosError, type AxiosResponse } from 'axios';
import { AuthError } from '../../../errors/auth.error.js';
import { answerForStatus } from '../../../channels/refusal.js';

/** The `AxiosError` for a status that `validateStatus` does not accept. */
export class TargetAnswerError extends AxiosError {
  readonly #target: string;
  readonly #asCaller: boolean;

  /** @param asCaller whether the target was judging the caller rather than this service */
  constructor(target: string, response: AxiosResponse<unknown>, asCaller: boolean) {
    const { status, config } = response;
    const code = status >= 500 ? AxiosError.ERR_BAD_RESPONSE : AxiosError.ERR_BAD_REQUEST;
    super(`Request failed with status code ${status}`, code, config, undefined, response);
    this.#target = target;
    this.#asCaller = asCaller;
  }

  /** The answer if no handler catches this. The target's body is not passed on. */
  asAuthError(): AuthError {
    const answer = answerForStatus(this.#target, this.status ?? 502, this.#asCaller);
    // The chain of causes goes on to name the target.
    if (answer.cause && !this.cause) setCause(this, answer.cause);
    return setCause(answer, this);
  }
}

function setCause<Effect extends Error>(error: Effect, value: unknown): Effect {
  return Object.defineProperty(error, 'cause', { value, configurable: true, writable: true });
}

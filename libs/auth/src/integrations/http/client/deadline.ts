import { Cancellation } from '../../../base/cancellation.js';
import { AuthError } from '../../../errors/auth.error.js';
import { contain } from '../../../telemetry/contain.js';

/** Cancels a call that the target has kept waiting for too long, retries included. */
export class Deadline extends Cancellation {
  #timer: NodeJS.Timeout | undefined;
  #cleared = false;

  constructor(
    private readonly target: string,
    private readonly timeout: number,
  ) {
    super();
    this.#start();
  }

  clear(): void {
    this.#cleared = true;
    clearTimeout(this.#timer);
  }

  /**
   * Passes an upload on. The target has the full timeout for each piece and for its answer, and
   * the time spent waiting for the sender is not held against it.
   */
  async *watch(upload: AsyncIterable<Uint8Array | string>): AsyncGenerator<Uint8Array | string> {
    try {
      clearTimeout(this.#timer);
      for await (const chunk of upload) {
        this.#start();
        yield chunk;
        clearTimeout(this.#timer);
      }
      this.#start();
    } catch (error) {
      // The sender's failure, which must not be taken for the target's.
      this.cancel(error as Error);
      throw error;
    }
  }

  #start(): void {
    if (this.#cleared) return;
    const expire = (): void =>
      this.cancel(
        new AuthError('target_timeout', `${this.target} did not answer within ${this.timeout} ms`),
      );
    this.#timer = setTimeout(contain, this.timeout, 'A deadline', expire);
  }
}

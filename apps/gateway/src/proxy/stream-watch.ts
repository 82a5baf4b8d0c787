import type { ServerResponse } from 'node:http';
import { AuthError, type Caller } from '@baton/auth';
import type { Cancellation } from '@baton/auth/private/base';
import {
  auditRefusal,
  watchOfStream,
  watchPartsOf,
  type CallerWatch,
  type IncomingCall,
  type Reply,
} from '@baton/auth/private/proxy';
import { contained, type AuthRuntime } from '@baton/auth/private/server';
import { cutOff } from './pass-reply.js';

/** What is over within this many milliseconds is no stream, and is never watched. */
const MOMENT = 500;

type Stream = 'upload' | 'reply' | 'WebSocket';

/**
 * Ends what one proxied request keeps open, once its caller is over. The wait for the head of the
 * answer is left to the target's timeout, so a request that revokes its own caller is answered.
 */
export class StreamWatch {
  constructor(
    private readonly auth: AuthRuntime,
    private readonly call: IncomingCall,
    private readonly response: ServerResponse,
    private readonly cancellation: Cancellation,
    private readonly endWithToken: boolean,
  ) {}

  upload(): void {
    const stop = this.#watch('upload', MOMENT);
    if (stop) this.response.req.once('end', stop);
  }

  /** For an answer that has been handed to the client. */
  reply(answer: Reply): void {
    if (answer.socket) this.#watch('WebSocket', 0);
    else if (!this.response.writableEnded) this.#watch('reply', MOMENT);
  }

  /** Watches from `delay` on, until the response closes. Returns the way to stop sooner. */
  #watch(stream: Stream, delay: number): (() => void) | undefined {
    const { caller } = this.call.zone;
    if (!caller) return undefined;
    let watch: CallerWatch | undefined;
    const start = (): void => (watch = this.#watchOf(caller, stream)).start();
    const timer = setTimeout(this.#orCut(start), delay);
    const stop = (): void => {
      clearTimeout(timer);
      watch?.stop();
    };
    this.response.once('close', stop);
    // A response that is queued behind another never closes, and this one may be closed already.
    this.cancellation.listen(stop);
    return stop;
  }

  #watchOf(caller: Caller, stream: Stream): CallerWatch {
    const { trace } = this.call.zone;
    const end = this.#orCut((cause: AuthError) => this.#end(stream, cause));
    return watchOfStream(watchPartsOf(this.auth), { caller, trace }, end, this.endWithToken);
  }

  /** What cannot be watched does not stay open. */
  #orCut<Values extends unknown[]>(step: (...values: Values) => void): (...values: Values) => void {
    return contained('The watch of a stream', step, () => this.response.destroy());
  }

  #end(stream: Stream, cause: AuthError): void {
    const error = new AuthError(cause.code, `the ${stream} was ended: ${cause.reason}`);
    auditRefusal(this.auth.events, this.call, error);
    cutOff(this.response);
    this.cancellation.cancel(error);
  }
}

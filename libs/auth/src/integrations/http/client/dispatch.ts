import type { IncomingHttpHeaders } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Dispatcher } from 'undici';
import type { Cancellation } from '../../../base/cancellation.js';
import { reasonOf } from '../../../base/reason.js';
import { AuthError } from '../../../errors/auth.error.js';
import { untraced } from '../../../telemetry/trace-context.js';
import { atEndOfTurn } from '../end-of-turn.js';
import { Reply } from './reply.js';

type Controller = Dispatcher.DispatchController;

/** Errors by which undici refuses to send a request as it stands. */
const UNSENDABLE = /^UND_ERR_(INVALID_ARG|NOT_SUPPORTED|REQ_CONTENT_LENGTH_MISMATCH)$/;

const neverSent = new WeakSet<Error>();

/** Whether a call failed with this before it had a connection. */
export function wasNeverSent(error: unknown): boolean {
  return neverSent.has(error as Error);
}

class Exchange implements Dispatcher.DispatchHandler {
  #controller: Controller | undefined;
  #reply: Reply | undefined;

  constructor(
    private readonly target: string,
    private readonly cancellation: Cancellation,
    private readonly resolve: (reply: Reply) => void,
    private readonly reject: (error: Error) => void,
  ) {
    cancellation.listen(this.#cancel);
  }

  readonly #cancel = (reason: Error): void => {
    this.#controller?.abort(reason);
    this.#fail(reason);
  };

  #fail(error: Error): void {
    if (!this.#controller) neverSent.add(error);
    this.reject(error);
  }

  onRequestStart(controller: Controller): void {
    this.#controller = controller;
    if (this.cancellation.reason) controller.abort(this.cancellation.reason);
  }

  onRequestUpgrade(
    controller: Controller,
    status: number,
    headers: IncomingHttpHeaders,
    socket: Duplex,
  ): void {
    this.cancellation.forget(this.#cancel);
    this.resolve(new Reply(status, 'Switching Protocols', headers, controller, socket));
  }

  onResponseStart(
    controller: Controller,
    status: number,
    headers: IncomingHttpHeaders,
    statusText = '',
  ): void {
    if (status < 200) return;
    const reply = (this.#reply = new Reply(status, statusText, headers, controller));
    atEndOfTurn(() => this.resolve(reply));
    // These have no body, though undici would miss one that a Content-Length describes.
    if (status === 204 || status === 304) reply.end();
  }

  onResponseData(_controller: Controller, chunk: Buffer): void {
    this.#reply?.receive(chunk);
  }

  onResponseEnd(): void {
    this.cancellation.forget(this.#cancel);
    this.#reply?.end();
  }

  onResponseError(_controller: Controller, cause: Error & { code?: string }): void {
    this.cancellation.forget(this.#cancel);
    const code = UNSENDABLE.test(cause.code ?? '')
      ? 'invalid_request'
      : cause.code === 'UND_ERR_BODY_TIMEOUT'
        ? 'target_timeout'
        : 'target_unreachable';
    // The cause itself stays behind: a parser's error holds the bytes it choked on.
    const error =
      this.cancellation.reason ?? new AuthError(code, `${this.target}: ${reasonOf(cause)}`);
    if (this.#reply) this.#reply.fail(error);
    else this.#fail(error);
  }
}

/** Sends one request, and resolves when the head of its answer is in. */
export function dispatch(
  target: string,
  dispatcher: Dispatcher,
  request: Dispatcher.DispatchOptions,
  cancellation: Cancellation,
): Promise<Reply> {
  return new Promise((resolve, reject) => {
    if (cancellation.reason) reject(cancellation.reason);
    else
      untraced(() =>
        dispatcher.dispatch(request, new Exchange(target, cancellation, resolve, reject)),
      );
  });
}

import { subscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';

/** Where the digits of the status stand in `HTTP/1.1 100`. */
const [FIRST, SECOND, THIRD] = [9, 10, 11];
const [CR, LF, ZERO, ONE, TWO] = [0x0d, 0x0a, 0x30, 0x31, 0x32];

/**
 * undici drops the connection on a `100 Continue`, and passes over any other interim answer
 * (RFC 9110 §15.2). So a 100 is made a 102 on its way to undici's parser. No byte is added, removed
 * or held back, and nothing is looked at from the status of the final answer on.
 */
class InterimAnswers {
  #listening = false;
  /** From the start of the answer. */
  #offset = 0;
  #startsWithTen = false;
  #lineIsEmpty = false;

  constructor(socket: Socket) {
    // A listener for `data` would cost each answer several turns of the stream's machinery.
    const push = socket.push.bind(socket);
    socket.push = (chunk: unknown, encoding?: BufferEncoding): boolean => {
      if (this.#listening && Buffer.isBuffer(chunk)) this.#look(chunk);
      return push(chunk, encoding);
    };
  }

  /** Requests are not pipelined, so the next byte starts an answer. */
  expect(): void {
    this.#offset = 0;
    this.#listening = true;
  }

  #look(chunk: Buffer): void {
    for (let index = 0; index < chunk.length; index++) {
      const byte = chunk[index];
      // The parser passes over empty lines before an answer too.
      if (this.#offset === 0 && (byte === CR || byte === LF)) continue;
      const offset = this.#offset++;
      if (offset < FIRST) continue;
      if (offset === FIRST && byte !== ONE) return this.#stop();
      if (offset === SECOND) this.#startsWithTen = byte === ZERO;
      if (offset === THIRD && this.#startsWithTen) {
        if (byte === ONE) return this.#stop();
        if (byte === ZERO) chunk[index] = TWO;
      }
      if (byte === LF && this.#lineIsEmpty) this.#offset = 0;
      if (byte !== CR) this.#lineIsEmpty = byte === LF;
    }
  }

  #stop(): void {
    this.#listening = false;
  }
}

const watched = new WeakMap<Socket, InterimAnswers>();
let subscribed = false;

/** Lets undici accept a `100 Continue` on this connection. Those of other code are left alone. */
export function passOverContinue(socket: Socket): void {
  watched.set(socket, new InterimAnswers(socket));
  if (subscribed) return;
  subscribed = true;
  subscribe('undici:client:sendHeaders', (message) =>
    watched.get((message as { socket: Socket }).socket)?.expect(),
  );
}

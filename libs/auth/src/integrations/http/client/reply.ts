import type { IncomingHttpHeaders } from 'node:http';
import { Readable, type Duplex } from 'node:stream';
import type { Dispatcher } from 'undici';

const HIGH_WATER_MARK = 64 * 1024;

/**
 * A target's answer. Most arrive in one packet, and `whole` hands those over with no stream built.
 * Whoever gets a reply must take its body one way or the other, or discard it.
 */
export class Reply {
  #chunks: Buffer[] = [];
  #received = 0;
  #complete = false;
  #error: Error | undefined;
  #stream: Readable | undefined;
  #discarded = false;

  constructor(
    readonly status: number,
    readonly statusText: string,
    readonly headers: IncomingHttpHeaders,
    private readonly controller: Dispatcher.DispatchController,
    /** The connection itself, after a 101. */
    readonly socket?: Duplex,
  ) {}

  /** The body, if all of it is here already. */
  whole(): Buffer | undefined {
    if (!this.#complete) return undefined;
    return this.#chunks.length === 1 ? this.#chunks[0] : Buffer.concat(this.#chunks);
  }

  /** The body as it arrives. The stream fails if the target breaks off. */
  stream(): Readable {
    const stream = (this.#stream = new Readable({
      highWaterMark: HIGH_WATER_MARK,
      read: () => this.controller.resume(),
      destroy: (error, done) => {
        this.discard();
        done(error);
      },
    }));
    for (const chunk of this.#chunks.splice(0)) stream.push(chunk);
    if (this.#complete) stream.push(null);
    // A reader may come late, and an error with no listener would end the process.
    stream.on('error', () => undefined);
    if (this.#error) stream.destroy(this.#error);
    return stream;
  }

  discard(): void {
    if (this.#complete || this.#discarded) return;
    this.#discarded = true;
    this.controller.abort(new Error('the reply is not wanted'));
  }

  receive(chunk: Buffer): void {
    this.#received += chunk.length;
    if (!this.#stream) this.#chunks.push(chunk);
    const room = this.#stream ? this.#stream.push(chunk) : this.#received <= HIGH_WATER_MARK;
    // Paused on its last bytes, a reply would never complete, and would fail when its connection closed.
    if (!room && this.#received !== Number(this.headers['content-length'])) this.controller.pause();
  }

  end(): void {
    if (this.#complete) return;
    this.#complete = true;
    this.#stream?.push(null);
  }

  fail(error: Error): void {
    if (this.#complete) return;
    this.#error = error;
    this.#stream?.destroy(error);
  }
}

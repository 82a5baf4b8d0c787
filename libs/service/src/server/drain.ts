import type { Server as HttpServer, ServerResponse } from 'node:http';
import { Server, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

/** How long an idle connection is kept, in case a request on it is already under way. */
const GRACE = 200;

const cutSockets = new WeakSet<Socket>();

/** Whether a connection has ended because it was still open when the time to stop was up. */
export function wasCut(socket: Socket): boolean {
  return cutSockets.has(socket);
}

/** Stops a server without losing a request that it has accepted. */
export class Drain {
  #started = false;
  readonly #sockets = new Set<Socket>();
  readonly #ending: Promise<unknown>[] = [];

  constructor(private readonly server: HttpServer) {
    const track = (socket: Socket): void => {
      if (this.#sockets.has(socket)) return;
      this.#sockets.add(socket);
      socket.once('close', () => this.#sockets.delete(socket));
    };
    server.on('connection', track).on('secureConnection', track);
  }

  get started(): boolean {
    return this.#started;
  }

  /**
   * @param delay how long to go on serving, while load balancers see that the service is not ready
   * @param timeout after which streams and WebSockets that are still open are cut
   */
  async run(delay: number, timeout: number): Promise<void> {
    this.#started = true;
    this.server.prependListener(
      'request',
      (_request, response) => (response.shouldKeepAlive = false),
    );
    await sleep(delay);
    // The HTTP server's own `close` would cut idle connections at once.
    const closed = new Promise((resolve) => Server.prototype.close.call(this.server, resolve));
    const sweep = setInterval(() => this.#flushing() || this.server.closeIdleConnections(), GRACE);
    const cut = setTimeout(() => this.#cut(), timeout);
    await closed;
    clearInterval(sweep);
    clearTimeout(cut);
    // The server closes before its last requests hear of their end, and they need the app for that.
    await Promise.all(this.#ending);
  }

  #cut(): void {
    for (const socket of this.#sockets) {
      if (socket.destroyed) continue;
      cutSockets.add(socket);
      this.#ending.push(new Promise((resolve) => socket.once('close', resolve)));
    }
    for (const socket of this.#sockets) socket.destroy();
  }

  /** Node calls a connection idle once its answer is ended, though a slow reader has yet to get it. */
  #flushing(): boolean {
    return [...this.#sockets].some(
      (socket) =>
        socket.writableLength > 0 &&
        (socket as { _httpMessage?: ServerResponse })._httpMessage?.writableEnded,
    );
  }
}

import { andThen, type MaybePromise } from '../../base/maybe-promise.js';
import { reasonOf } from '../../base/reason.js';
import type { Caller } from '../../caller/caller.js';
import { zones } from '../../caller/zone.js';
import { AuthError, openError } from '../../errors/auth.error.js';
import type { Gate } from '../../inbound/gate.js';
import type { Identity } from '../../inbound/incoming-call.js';
import { CallerWatch, type WatchParts } from '../../revocation/caller-watch.js';
import type { AuthEvents } from '../../telemetry/auth-events.js';
import { logger } from '../../telemetry/logger.js';
import type { Refusal } from '../../channels/refusal.js';
import { judgeHandshake, refuse, type ConnectionPolicy } from './admission.js';
import { Handshake, isGiven } from './handshake.js';
import { SocketCall, SocketZone } from './socket-call.js';
import { checkSuccession } from '../../channels/succession.js';

/** The event by which a client of a gateway sends a newer token. */
export const TOKEN_EVENT = 'baton:token';

export interface SocketParts extends WatchParts {
  readonly gate: Gate;
  readonly events: AuthEvents;
}

const connections = new WeakMap<object, Connection>();

/** The connection of a socket of socket.io or `ws`, if Baton let it in. */
export function connectionOf(socket: unknown): Connection | undefined {
  return connections.get(socket as object);
}

/** Who holds one socket, from its handshake to its end. It knows no socket package. */
export class Connection {
  /** For what happens to the socket itself, such as its opening and closing. */
  readonly zone: SocketZone;
  readonly life = { isOver: false, isStream: true };
  #authenticator: string | undefined;
  #failure: unknown;
  #watch: CallerWatch | undefined;
  #close: ((refusal: Refusal) => void) | undefined;
  #ended = false;
  #renewing = false;

  constructor(
    private readonly parts: SocketParts,
    readonly handshake: Handshake,
    private readonly policy: ConnectionPolicy,
  ) {
    this.zone = new SocketZone(this, handshake.zone.trace);
  }

  get caller(): Caller | undefined {
    return this.#watch?.caller;
  }

  /** Whether Baton has ended it. */
  get ended(): boolean {
    return this.#ended;
  }

  /** Resolves with the refusal, if there is one. It never rejects. */
  async admit(client: object): Promise<Refusal | undefined> {
    const { parts, handshake } = this;
    try {
      const { caller, failure } = await this.#judge(handshake, client);
      this.#failure = failure;
      this.#authenticator = handshake.authenticator;
      if (caller) this.#watch = this.#watchOf(caller);
      return undefined;
    } catch (thrown) {
      return refuse(parts.events, handshake, thrown);
    }
  }

  /** Watches the caller until `closed`. A caller that was revoked meanwhile is closed at once. */
  open(socket: object, close: (refusal: Refusal) => void): void {
    connections.set(socket, this);
    this.#close = close;
    this.#watch?.start();
  }

  closed(): void {
    this.#watch?.stop();
    // The application's listeners for the end are yet to run.
    setImmediate(() => (this.life.isOver = true));
  }

  call(name?: string): SocketCall {
    return new SocketCall(this, name);
  }

  identityFor(authenticators: readonly string[]): MaybePromise<Identity> {
    return andThen(this.#watch?.check(), () => {
      if (this.#failure !== undefined) return { failure: this.#failure };
      return authenticators.includes(this.#authenticator ?? '') ? { caller: this.caller } : {};
    });
  }

  /** Takes a newer token. One that is refused leaves the socket as it was. It never rejects. */
  async renew(token: unknown): Promise<Refusal | { readonly status: 200 }> {
    const { channel, raw, path } = this.handshake;
    const renewal = new Handshake(channel, raw, token, path);
    const watch = this.#watch;
    const busy = this.#renewing;
    this.#renewing = true;
    try {
      if (busy) throw openError('rate_limited', 'Another token is still being verified.');
      if (!isGiven(token)) throw openError('invalid_token', 'No token was sent.');
      if (!watch) throw openError('forbidden', 'The socket is anonymous; connect again to log in.');
      const { caller, failure } = await this.#judge(renewal, raw);
      if (!caller) throw (failure as Error | undefined) ?? new AuthError('invalid_token');
      // The handshake's cookie or certificate must not vouch for a token that nothing has read.
      if (['session', 'cookie', 'certificate'].includes(renewal.authenticator ?? ''))
        throw new AuthError('invalid_token', 'no authenticator takes the newer token');
      checkSuccession(watch.caller, caller);
      await watch.check();
      if (this.#ended) throw this.#failure;
      this.#authenticator = renewal.authenticator;
      watch.replace(caller);
      return { status: 200 };
    } catch (thrown) {
      return refuse(this.parts.events, renewal, thrown);
    } finally {
      this.#renewing = busy && this.#renewing;
    }
  }

  /** In a zone, so that the calls of an authenticator or of `enrich` do not pass for a job's. */
  #judge(handshake: Handshake, client: object): Promise<Identity> {
    const { parts, policy } = this;
    return zones.run(handshake.zone, judgeHandshake, parts.gate, handshake, policy, client);
  }

  #watchOf(first: Caller): CallerWatch {
    const callerOfSession = async (id: string): Promise<Caller> => {
      const { trace } = this.zone;
      const caller = await zones.run({ trace }, this.parts.callerOfSession, id);
      checkSuccession(watch.caller, caller);
      return caller;
    };
    const watch: CallerWatch = new CallerWatch(first, { ...this.parts, callerOfSession }, (error) =>
      this.#end(error),
    );
    return watch;
  }

  #end(error: AuthError): void {
    this.#ended = true;
    this.#failure = error;
    try {
      this.#close?.(refuse(this.parts.events, this.call(), error));
    } catch (thrown) {
      // The application's listeners run in there, and must not fail whoever revoked.
      logger.error(`A socket's end was not handled: ${reasonOf(thrown)}`);
    }
  }
}

import type { Dispatcher } from 'undici';
import { visibleToDoubles } from '../../../base/http/test-doubles.js';
import type { MaybePromise } from '../../../base/maybe-promise.js';
import { connectOptions } from '../../../base/options/tls.options.js';
import type { CredentialHeaders, HeaderValues } from '../../../outbound/credential.js';
import type { HttpTargetSettings } from '../../../outbound/target.options.js';
import type { AuthEvents } from '../../../telemetry/auth-events.js';
import { connectOnce, connectTo } from './connections.js';
import { Deadline } from './deadline.js';
import { dispatch } from './dispatch.js';
import { handshake, type Leg } from './handshake.js';
import { isReplayable, type Message } from './message.js';
import { ownName } from './own-name.js';
import type { Reply } from './reply.js';
import { Resilience } from './resilience.js';

/** A request has one `Cookie` header, so a credential's cookies join those that are forwarded. */
function withCredential(common: readonly string[], credential: HeaderValues): string[] {
  const headers = common.slice();
  for (const name in credential) {
    const value = credential[name] ?? '';
    const at =
      name === 'cookie' ? headers.findIndex((one, index) => index % 2 === 0 && one === name) : -1;
    if (at < 0) headers.push(name, value);
    else headers[at + 1] = `${value}; ${headers[at + 1] ?? ''}`;
  }
  return headers;
}

/** Gets a message to one target, within its deadline, retries and circuit breaker. */
export class Transport {
  readonly connections: Dispatcher;
  readonly #origin: string;
  readonly #servername: string | undefined;
  readonly #resilience: Resilience;
  readonly #tls = (): ReturnType<typeof connectOptions> => connectOptions(this.settings.tls);

  constructor(
    private readonly target: string,
    private readonly settings: HttpTargetSettings,
    events: AuthEvents,
  ) {
    this.connections = connectTo(settings);
    this.#origin = new URL(settings.url).origin;
    this.#servername = ownName(settings).servername;
    this.#resilience = new Resilience(target, settings, events);
  }

  /**
   * Throws at once while the circuit is open.
   * @param headersAgain gives a retry its own credential, where one is good for a single use
   */
  deliver(
    message: Message,
    common: readonly string[],
    attached: CredentialHeaders,
    headersAgain: () => MaybePromise<CredentialHeaders>,
  ): Promise<Reply> {
    const { method, path, body, upgrade } = message;
    const replayable = isReplayable(body);
    const deadline = new Deadline(this.target, message.timeout ?? this.settings.timeout);
    message.cancellation.listen((reason) => deadline.cancel(reason));

    const send: Leg = (connection, credential, bodyless) => {
      const request: Dispatcher.DispatchOptions & { servername?: string } = {
        origin: this.#origin,
        servername: this.#servername,
        method: bodyless ? 'GET' : method,
        path,
        headers: withCredential(bodyless ? [] : common, credential),
        // undici takes any async iterable, though its types name only streams.
        body: (bodyless ? undefined : replayable ? body : deadline.watch(body)) as
          Buffer | undefined,
        upgrade,
        // undici would end a connection after a HEAD, and with it a handshake.
        reset: attached.answer && false,
      };
      return dispatch(this.target, visibleToDoubles(connection, this.#tls), request, deadline);
    };
    const attempt = ({ headers, answer }: CredentialHeaders): Promise<Reply> =>
      answer
        ? handshake(connectOnce(this.settings), headers, answer, replayable, send)
        : send(this.connections, headers, false);
    try {
      return this.#resilience.run(message, deadline, (isFirst) =>
        isFirst || !attached.once
          ? attempt(attached)
          : Promise.resolve(headersAgain()).then(attempt),
      );
    } catch (error) {
      deadline.clear();
      throw error;
    }
  }
}

import { textOf } from '../base/json.js';
import { ConfigError } from '../base/options/problems.js';
import { bindable } from '../caller/bind.js';
import type { Zone } from '../caller/zone.js';
import type { TargetDirectory } from '../outbound/target-directory.js';
import type { CredentialOptions, Target } from '../outbound/target.js';
import { channelProblems } from '../outbound/target.options.js';
import { targetFetch } from '../integrations/http/axios/target-fetch.js';
import type { HttpTarget } from '../integrations/http/client/http-target.js';
import { isFetchInstrumented } from '../integrations/http/client/trace-headers.js';
import { pathAt } from '../integrations/http/client/target-url.js';
import { clientFor, commonHeaders, zoneOfCall } from '../channels/outgoing.js';
import { payloadToSeal } from '../channels/own-payload.js';
import { storedHeaders } from '../channels/stored-headers.js';
import { messageSpan } from '../telemetry/conventions.js';
import { endWith, spanCall } from '../telemetry/spans.js';
import { wrap } from './wrap.js';

/** The targets' credentials, for other clients than their `HttpService`. */
export class Targets {
  readonly #all: TargetDirectory<Target>;
  readonly #directory: TargetDirectory<HttpTarget>;
  readonly #zone: Zone | undefined;

  /** @internal */
  constructor(all: TargetDirectory<Target>, directory: TargetDirectory<HttpTarget>, zone?: Zone) {
    this.#all = all;
    this.#directory = directory;
    this.#zone = zone;
    if (!zone) bindable<Targets>(this, (bound) => new Targets(all, directory, bound));
  }

  /**
   * The headers for one call to a target, for the current caller. It rejects if `url` is not the
   * target's. Send them to that URL alone, and do not follow redirects with them. They may
   * hold a usable token, so for what is stored use `seal`.
   */
  async headersFor(
    name: string,
    call: {
      readonly method?: string;
      readonly url?: string | URL;
      readonly credential?: CredentialOptions;
    } = {},
  ): Promise<Record<string, string>> {
    const target = this.#all.get(name);
    const credentials = target.choose(call.credential);
    const zone = this.#zone ?? target.ambientZone(() => credentials);
    if (target.settings.url !== undefined) {
      const http = this.#directory.get(name);
      const { headers } = await http.headersForOthers(
        {
          method: call.method?.toUpperCase() ?? 'GET',
          path: pathAt(http.url, String(call.url ?? '')),
          credentials,
          zone,
        },
        isFetchInstrumented(),
      );
      return { ...headers };
    }
    if (call.url !== undefined)
      throw new TypeError(`auth.targets.${name} has no url, so no URL is known to be its own`);
    const problems = channelProblems({ credential: call.credential });
    if (problems.length > 0) throw new ConfigError(`The call to ${name}`, problems);
    const method = call.method ?? 'send';
    const { headers } = await target.headersFor({ method, url: '', credentials, zone });
    return { ...commonHeaders(target, zone), ...headers };
  }

  /**
   * Headers that say who the current caller is, and are good for this payload and destination
   * alone, so they can wait in a queue or a row. The target has no `url`.
   */
  async seal(
    name: string,
    message: {
      /** Any name that the receiver gives too. Baton's handlers of Nest's messages take `pattern:…`. */
      readonly to: string;
      /** JSON, text or bytes, as the receiver will have it. */
      readonly payload?: unknown;
    },
  ): Promise<Record<string, string>> {
    const target = this.#all.get(name);
    if (target.settings.url !== undefined)
      throw new TypeError(`auth.targets.${name} has a url; a seal needs a target with none`);
    const destination = textOf((message as Partial<typeof message> | undefined)?.to);
    if (!destination)
      throw new TypeError(
        `A seal for ${name} needs a destination, as in { to: 'orders', payload }`,
      );
    const content = { destination, ...payloadToSeal(message.payload, name) };
    const zone = zoneOfCall({ target, zone: this.#zone });
    const hop = spanCall(() => messageSpan('create', destination), zone?.trace, name);
    return endWith(hop, storedHeaders(target, zone, 'message', content, hop));
  }

  /** A `ClientProxy`, `ClientGrpc`, or BullMQ `Queue` or `FlowProducer` that carries the credential of a target with no `url`. */
  wrap<Client extends object>(name: string, client: Client): Client {
    return wrap({ target: this.#all.get(name), zone: this.#zone }, client);
  }

  /** A `fetch` that calls a target as its `HttpService` does, and the URL that its paths start at. */
  fetchFor(name: string): { baseUrl: string; fetch: typeof fetch } {
    const http = this.#directory.get(name);
    const sender = { target: http.target, zone: this.#zone };
    return {
      baseUrl: http.settings.url,
      fetch: clientFor(sender, ({ zone }) => targetFetch(http, zone)),
    };
  }
}

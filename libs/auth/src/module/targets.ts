import { bindable } from '../caller/bind.js';
import type { Zone } from '../caller/zone.js';
import type { TargetDirectory } from '../outbound/target-directory.js';
import type { CredentialOptions, Target } from '../outbound/target.js';
import { targetFetch } from '../integrations/http/axios/target-fetch.js';
import type { HttpTarget } from '../integrations/http/client/http-target.js';
import { pathAt } from '../integrations/http/client/target-url.js';
import { clientFor } from '../channels/outgoing.js';
import { wrap } from '../channels/wrap.js';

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
   * target's. Send them to that URL alone, and do not follow redirects with them.
   */
  async headersFor(
    name: string,
    call: {
      readonly method?: string;
      readonly url?: string | URL;
      readonly credential?: CredentialOptions;
    } = {},
  ): Promise<Record<string, string>> {
    const http = this.#directory.get(name);
    const credentials = http.target.choose(call.credential);
    const { headers } = await http.headersForOthers({
      method: call.method?.toUpperCase() ?? 'GET',
      path: pathAt(http.url, String(call.url ?? '')),
      credentials,
      zone: this.#zone ?? http.target.ambientZone(() => credentials),
    });
    return { ...headers };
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

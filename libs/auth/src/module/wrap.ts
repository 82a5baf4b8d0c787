import { isObject } from '../base/json.js';
import { ConfigError } from '../base/options/problems.js';
import { clientFor, type Sender } from '../channels/outgoing.js';
import { INTEGRATIONS } from '../integrations/index.js';

/** Throws for a client that could not carry the credential. */
function wrapFor(sender: Sender, client: object): object {
  const { name, settings } = sender.target;
  if (settings.url !== undefined)
    throw new TypeError(`auth.targets.${name} has a url, and its credential goes there alone`);
  if (!isObject(client)) throw new TypeError(`The target ${name} was given no client to wrap`);
  for (const integration of INTEGRATIONS) {
    const wrapped = integration.wrap?.(sender, client);
    if (wrapped) return wrapped;
  }
  const message = `Baton knows no place for a credential in what ${client.constructor?.name} sends; send the headers of Targets.seal with it or, to mock it in a test, use overrideProvider(getTargetToken('${name}'))`;
  throw new ConfigError(`The client of the target ${name}`, [{ path: [], message }]);
}

export function wrap<Client extends object>(sender: Sender, client: Client): Client {
  return clientFor(sender, (by) => wrapFor(by, client) as Client);
}

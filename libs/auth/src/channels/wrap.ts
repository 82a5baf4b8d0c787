import { isObject } from '../base/json.js';
import { wrapGrpc, type GrpcClient } from '../integrations/microservices/grpc/wrap-grpc.js';
import { isFlowProducer, isQueue } from '../integrations/bullmq/bullmq.js';
import { wrapFlows, wrapQueue } from '../integrations/bullmq/wrap-queue.js';
import type { Client } from '../integrations/microservices/messages/client.js';
import { wrapClient } from '../integrations/microservices/messages/wrap-client.js';
import { clientFor, type Sender } from './outgoing.js';

/** Picks the channel by the kind of client. Throws for one that could not carry the credential. */
function wrapFor<Wrapped extends object>(sender: Sender, client: Wrapped): Wrapped {
  const { name, settings } = sender.target;
  if (settings.url !== undefined)
    throw new TypeError(`auth.targets.${name} has a url, and its credential goes there alone`);
  if (!isObject(client)) throw new TypeError(`The target ${name} was given no client to wrap`);
  if (typeof client.getService === 'function')
    return wrapGrpc(sender, client as unknown as GrpcClient) as Wrapped;
  if (isQueue(client)) return wrapQueue(sender, client) as Wrapped;
  if (isFlowProducer(client)) return wrapFlows(sender, client) as Wrapped;
  return wrapClient(sender, client as unknown as Client) as Wrapped;
}

export function wrap<Wrapped extends object>(sender: Sender, client: Wrapped): Wrapped {
  return clientFor(sender, (by) => wrapFor(by, client));
}

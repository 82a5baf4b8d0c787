// Baton hooks Nest's server classes for the whole process. This file is loaded before any app is.
import { types } from 'node:util';
import * as nest from '@nestjs/microservices';

const SERVERS = {
  [nest.Transport.TCP]: nest.ServerTCP,
  [nest.Transport.REDIS]: nest.ServerRedis,
  [nest.Transport.NATS]: nest.ServerNats,
  [nest.Transport.MQTT]: nest.ServerMqtt,
  [nest.Transport.RMQ]: nest.ServerRMQ,
  [nest.Transport.KAFKA]: nest.ServerKafka,
  [nest.Transport.GRPC]: nest.ServerGrpc,
};
const prototypes = [nest.Server, ...Object.values(SERVERS)].map(({ prototype }) => prototype);
const snapshot = () => prototypes.map((one) => Object.getOwnPropertyDescriptors(one));
const untouched = snapshot();

function restore(descriptors) {
  prototypes.forEach((prototype, index) => {
    for (const name of Object.getOwnPropertyNames(prototype))
      if (!(name in descriptors[index])) delete prototype[name];
    Object.defineProperties(prototype, descriptors[index]);
  });
}

export const serverFor = ({ transport, options }) => new SERVERS[transport](options);

let last = Promise.resolve();

/** A generated run that is cut off goes on, and must be over before the next one changes the classes. */
export function oneAtATime(work) {
  const running = last.then(work);
  last = running.catch(() => undefined);
  return running;
}

/** Runs `work`, which resolves to the server that it used, on Nest's classes as Nest made them. */
export async function unhooked(work) {
  const hooked = snapshot();
  restore(untouched);
  try {
    const result = await work();
    expect([...result.server.getHandlers().values()].filter(types.isProxy)).toEqual([]);
    return result;
  } finally {
    restore(hooked);
  }
}

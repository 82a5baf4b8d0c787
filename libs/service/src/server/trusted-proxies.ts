import proxyAddr from '@fastify/proxy-addr';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { ServerSettings } from '../config/server.options.js';
import { addressIn } from './addresses.js';

/** Whether an address is a proxy whose word counts. `hop` is 0 for the one that is connected. */
export type Trust = (address: string, hop: number) => boolean;

/** `server.trustProxy`, for Fastify and for what passes it by. Nothing if no proxy is trusted. */
export function trustIn(setting: ServerSettings['trustProxy']): Trust | undefined {
  if (setting === false) return undefined;
  if (setting === true) return (): boolean => true;
  const listed = proxyAddr.compile(setting);
  return (entry, hop) => {
    const address = addressIn(entry);
    return address !== undefined && listed(address, hop);
  };
}

/** A header that only a trusted proxy can set. */
export function fromProxy(
  { headers, socket }: Pick<FastifyRequest, 'headers' | 'socket'>,
  name: string,
  trusts: Trust | undefined,
): string | undefined {
  const value = trusts && headers[name];
  return value && trusts(socket.remoteAddress ?? '', 0) ? String(value) : undefined;
}

/** Gives requests their `forwardedPrefix`, as Fastify gives them `host` and `protocol`. */
export function believePrefix(server: FastifyInstance, trusts: Trust): void {
  server.decorateRequest('forwardedPrefix', {
    getter(this: FastifyRequest): string | undefined {
      return fromProxy(this, 'x-forwarded-prefix', trusts);
    },
  });
}

import type { ServerResponse } from 'node:http';
import { AuthError, callerKey, type InboundRequest } from '@baton/auth';
import { pathOf, withoutBase } from '@baton/auth/private/base';
import type { AuthRuntime } from '@baton/auth/private/server';
import type { FastifyInstance } from 'fastify';
import type { ServerSettings } from '../config/server.options.js';
import { networkOf } from './addresses.js';
import { PasswordChecks } from './password-checks.js';
import { isProbe } from './probes.js';
import { RateWindows } from './rate-windows.js';

type Settings = NonNullable<ServerSettings['rateLimit']>;

/** Counts a request if it goes by its address, and gives the refusal if it is one too many. */
export type AddressLimit = (
  request: InboundRequest,
  response: ServerResponse,
) => AuthError | undefined;

const LOGIN = /^\/auth\/(login|callback)$/;

/** By address, before any credential is looked at; or by caller, with the rest counted by address. */
export function limitRate(
  server: FastifyInstance,
  service: string,
  { max, window, by }: Settings,
  runtime: () => AuthRuntime,
  base: string,
): AddressLimit {
  let windows: RateWindows | undefined;
  const passwords = new PasswordChecks();
  const tooMany = (wait: number): AuthError =>
    new AuthError('rate_limited', `more than ${max} requests in the window`, {
      retryAfter: Math.ceil(wait / 1000),
    });
  const count = (request: InboundRequest, key = networkOf(request.ip)): AuthError | undefined => {
    const wait = isProbe(request) ? 0 : windows?.take(key);
    return wait ? tooMany(wait) : undefined;
  };
  server.addHook('onReady', () => {
    const {
      gate,
      storage: { shared, vault },
    } = runtime();
    windows = new RateWindows(
      max,
      window,
      shared &&
        ((key, amount, ttl) =>
          shared.increment(`rate:${vault.name(`${service} ${key}`)}`, amount, ttl)),
    );
    if (by !== 'caller') return;
    gate.add(({ request }, caller) => {
      if (!request) return;
      const tried = passwords.end(request);
      const refusal = count(request, caller ? callerKey(caller) : tried);
      if (refusal) throw refusal;
    });
  });
  // A login has no caller yet and makes the issuer work.
  const isLogin = ({ originalUrl }: InboundRequest): boolean => {
    if (runtime().login === undefined) return false;
    const path = pathOf(originalUrl);
    return LOGIN.test(path) || LOGIN.test(withoutBase(path, base));
  };
  // A password must not even be tried once its address is over the limit, or guessing could go on,
  // with 429 for "wrong". Nor while those that came with it could take the address there.
  const tryPassword: AddressLimit = (request, response) => {
    const network = networkOf(request.ip);
    const left = windows?.left(network) ?? max;
    if (left <= 0) return count(request, network);
    if (left <= passwords.of(network)) return tooMany(1);
    return void passwords.begin(network, request, response);
  };
  const limit: AddressLimit = (request, response) => {
    if (by === 'address' || isLogin(request)) return count(request);
    const hasPassword = /^basic /i.test(request.headers.authorization ?? '');
    return hasPassword ? tryPassword(request, response) : undefined;
  };
  server.addHook('onRequest', (request, reply, done) => {
    const refusal = limit(request, reply.raw);
    if (refusal) runtime().errors.answer(refusal, request, reply);
    else done();
  });
  return limit;
}

import type { ServerResponse } from 'node:http';
import type { AuthRuntime } from '../../auth.runtime.js';
import { parseOptions } from '../../base/options/problems.js';
import { quote } from '../../base/reason.js';
import { zones } from '../../caller/zone.js';
import type { AccessRule } from '../../inbound/access-rule.js';
import type { InboundRequest } from '../../inbound/http/request.js';
import type { IncomingCall } from '../../inbound/incoming-call.js';
import { ruleOptions } from '../../inbound/rule.options.js';
import { contextOf } from '../../nest/context.js';
import { refusalFor } from '../../nest/failed-check.js';
import { requireYes, type GlobalGuard } from '../../nest/global.guard.js';
import { showUser } from '../../nest/user.js';
import { endEventsWithCaller } from './event-stream.js';
import { serveRequest } from './served.js';
import { containRequest } from './server/contain-request.js';
import { callOf } from './server/http-call.js';
import { inboundResponse, rawResponse } from './server/messages.js';

const inUse = new WeakSet<AuthRuntime>();
/** The zones of the requests that were admitted. */
const passed = new WeakSet<object>();

export function hasMiddleware(runtime: AuthRuntime): boolean {
  return inUse.has(runtime);
}

/** For the request that is running. */
export function hasPassedMiddleware(): boolean {
  return passed.has(zones.getStore() ?? {});
}

async function admit(
  { gate, settings }: AuthRuntime,
  call: IncomingCall,
  rules: readonly [AccessRule],
): Promise<void> {
  let identity = await gate.identify(call, gate.authenticatorsFor(rules));
  // The application's own login has run by now, if it is mounted ahead.
  if (gate.awaitsApplication(call, rules, identity))
    identity = await gate.askApplication(call, identity);
  gate.judge(call, rules, identity);
  showUser(call, identity, rules, settings);
}

/**
 * The guard of a route, for what is no route. A refusal is never given to `next`: whoever gets an
 * error there may go on regardless.
 */
export function guardingMiddleware(
  runtime: AuthRuntime,
  guard: GlobalGuard,
  options: unknown,
): (request: object, response: object, next: () => void) => void {
  const rules = [parseOptions('The rules of a middleware', ruleOptions, options)] as const;
  const unknown = rules[0].authenticators?.find((name) => !runtime.gate.knows(name));
  if (unknown !== undefined)
    throw new TypeError(
      `A middleware asks for the authenticator ${quote(unknown)}, which is not configured`,
    );
  inUse.add(runtime);
  runtime.routeScopes.hasUnlisted = true;

  return (given, givenResponse, next) => {
    const request = given as InboundRequest;
    const response = inboundResponse(givenResponse as ServerResponse);
    const raw = rawResponse(response);
    const check = async (): Promise<void> => {
      const call = callOf(request);
      try {
        await (guard.isReplaced
          ? requireYes(guard, contextOf('http', Object, next, [given, givenResponse, next]))
          : admit(runtime, call, rules));
      } catch (thrown) {
        return runtime.errors.answer(refusalFor(thrown), request, response);
      }
      passed.add(call.zone);
      endEventsWithCaller(runtime, call, raw);
      zones.run(call.zone, next);
    };
    containRequest(raw, () =>
      serveRequest(runtime, request, response, () => containRequest(raw, check)),
    );
  };
}

import { Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import type { Caller } from '../../caller/caller.js';
import { callOf } from '../http/server/http-call.js';
import { AuthError } from '../../errors/auth.error.js';
import type { InboundRequest } from '../../inbound/http/request.js';
import { servedBy } from '../http/served.js';

type Verify = (caller: Caller, done: (error: unknown, user?: unknown) => void) => void;

/** What Passport adds to a strategy for one request. */
interface Actions {
  success(user: unknown): void;
  fail(): void;
  error(error: unknown): void;
}

async function callerOfRequest(request: InboundRequest): Promise<Caller> {
  const served = servedBy(request);
  if (!served) throw new Error('BatonStrategy needs AuthModule.forRoot, and an HTTP request');
  const { gate, errors } = served.runtime;
  const call = callOf(request);
  try {
    const identity = await gate.identify(call, call.authenticators ?? gate.authenticatorsFor([]));
    return gate.judge(call, [{}], identity) as Caller;
  } catch (error) {
    if (error instanceof AuthError) errors.prepare(error, request, served.response);
    throw error;
  }
}

/**
 * Passport keeps one strategy of a name for the whole process. This one holds nothing of an
 * application, and asks whichever serves the request.
 */
class RequestStrategy {
  // Not a `#` field: Passport works on an object that inherits from the strategy.
  constructor(private readonly verify: Verify) {}

  authenticate(request: InboundRequest): void {
    const actions = this as unknown as Actions;
    callerOfRequest(request).then(
      (caller) =>
        this.verify(caller, (error, user) => {
          if (error) actions.error(error);
          else if (user) actions.success(user);
          else actions.fail();
        }),
      // Not `fail`, which Nest answers with a bare 401 whatever the cause.
      (error: unknown) => actions.error(error),
    );
  }
}

const Base: new () => object = PassportStrategy(RequestStrategy, 'baton');

/** For `AuthGuard('baton')`. List it among a module's providers. */
@Injectable()
export class BatonStrategy extends Base {
  /** What becomes `request.user`. Override it to look up a user of your own. */
  validate(caller: Caller): unknown {
    return caller;
  }
}

import {
  HttpException,
  Inject,
  Injectable,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { AuthRuntime } from '../auth.runtime.js';
import { andThen, isThenable, type MaybePromise } from '../base/maybe-promise.js';
import { reasonOf } from '../base/reason.js';
import { holdRequestStream } from '../integrations/microservices/grpc/grpc-call.js';
import { MessageCall } from '../integrations/microservices/messages/arrival.js';
import { inTurn } from '../integrations/microservices/messages/keep-order.js';
import { AuthError } from '../errors/auth.error.js';
import type { AccessRule } from '../inbound/access-rule.js';
import { auditRefusal, type Identity, type IncomingCall } from '../inbound/incoming-call.js';
import { logger } from '../telemetry/logger.js';
import { incomingOf, isMessage } from './incoming.js';
import { afterOtherGuards } from './last.guard.js';
import { MessageError } from './message.filter.js';
import { prepareForFilters } from '../integrations/http/refusal.filter.js';
import { ReplacedHandlers } from './replaced-handlers.js';
import { isRestrictive, rulesOf } from './rules.js';
import { needsBatonsAnswer, transportExceptions } from './transport-exceptions.js';

/** What the application's own code threw during a check, such as its `enrich`. */
function asAuthError(thrown: unknown): AuthError {
  const { rpc } = transportExceptions;
  const isMeant =
    thrown instanceof HttpException ? thrown.getStatus() < 500 : rpc && thrown instanceof rpc;
  if (!isMeant) logger.error(`A message could not be checked: ${reasonOf(thrown)}`);
  return new AuthError(isMeant ? 'forbidden' : 'internal_error', reasonOf(thrown));
}

/** Guards every handler of the application. A test can replace it with `overrideGuard`. */
@Injectable()
export class CallerGuard implements CanActivate {
  readonly #runtime: AuthRuntime;
  readonly #handlers: ReplacedHandlers;

  /** @internal */
  constructor(
    @Inject(AuthRuntime) runtime: AuthRuntime,
    @Inject(ModulesContainer) modules: ModulesContainer,
  ) {
    this.#runtime = runtime;
    this.#handlers = new ReplacedHandlers(modules);
  }

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const call = incomingOf(context);
    const verdict = this.#refusing(context, call, () => this.#check(context, call));
    if (call instanceof MessageCall) return inTurn(call.arrival, verdict);
    if (context.getType() === 'rpc' && isThenable(verdict))
      holdRequestStream(context.getArgs<unknown[]>(), verdict);
    return verdict;
  }

  #check(context: ExecutionContext, call: IncomingCall): MaybePromise<boolean> {
    const { gate, settings } = this.#runtime;
    const oneOfMany = context.getType() !== 'http';
    const method = this.#handlers.methodBehind(context.getClass(), context.getHandler());
    return andThen(rulesOf(context, settings, method), (rules) =>
      andThen(gate.identify(call, gate.authenticatorsFor(rules), oneOfMany), (identity) => {
        if (!gate.awaitsApplication(call, rules, identity))
          return this.#judge(call, rules, identity);
        return afterOtherGuards(context, () =>
          this.#refusing(context, call, () =>
            andThen(gate.askApplication(call, identity), (late) => this.#judge(call, rules, late)),
          ),
        );
      }),
    );
  }

  #judge(call: IncomingCall, rules: readonly AccessRule[], identity: Identity): boolean {
    const caller = this.#runtime.gate.judge(call, rules, identity);
    // Where Passport puts it, and so where other Nest packages look. The application's own stays.
    // On an unmarked route its guards might take any user for one of their own.
    const isOurs = this.#runtime.settings.guard !== 'marked' || isRestrictive(rules);
    if (caller && call.request && isOurs) (call.request as { user?: unknown }).user ??= caller;
    return true;
  }

  /** Gives whatever `check` throws the form that the call's filters need. */
  #refusing(
    context: ExecutionContext,
    call: IncomingCall,
    check: () => MaybePromise<boolean>,
  ): MaybePromise<boolean> {
    const refuse = (thrown: unknown): never => {
      // It has been through here, on its way out of the last check.
      if (thrown instanceof MessageError) throw thrown;
      if (!(thrown instanceof AuthError) && !needsBatonsAnswer(context, call)) throw thrown;
      const error = thrown instanceof AuthError ? thrown : asAuthError(thrown);
      auditRefusal(this.#runtime.events, call, error);
      if (isMessage(context)) throw new MessageError(error, call);
      throw prepareForFilters(error, context, this.#runtime);
    };
    try {
      const verdict = check();
      return isThenable(verdict) ? verdict.then(undefined, refuse) : verdict;
    } catch (thrown) {
      return refuse(thrown);
    }
  }
}

import { Inject, Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { AuthRuntime } from '../auth.runtime.js';
import { andThen, isThenable, type MaybePromise } from '../base/maybe-promise.js';
import { AuthError } from '../errors/auth.error.js';
import type { AccessRule } from '../inbound/access-rule.js';
import { auditRefusal, type Identity } from '../inbound/incoming-call.js';
import { outcomeOf } from '../telemetry/spans.js';
import { openSpan, takeSpan } from './handler-span.js';
import type { Visit } from './integration.js';
import { integrations } from './integrations.js';
import { afterOtherGuards } from './last.guard.js';
import { MessageError } from './message.filter.js';
import { ReplacedHandlers } from './replaced-handlers.js';
import { rulesOf } from './rules.js';
import { showUser } from './user.js';
import { visitOf } from './visit.js';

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
    const visit = visitOf(context, this.#runtime);
    openSpan(visit.call);
    const check = (): MaybePromise<boolean> => this.#refusing(visit, () => this.#check(visit));
    return visit.channel.pace ? visit.channel.pace(check, visit) : check();
  }

  #check(visit: Visit): MaybePromise<boolean> {
    const { context, channel, call } = visit;
    const { gate, settings } = this.#runtime;
    const oneOfMany = !channel.hasOneHandler;
    const method = this.#handlers.methodBehind(context.getClass(), context.getHandler());
    const defaults = channel.isMarked
      ? { isPublic: settings.isPublic, guard: 'all' as const }
      : settings;
    return andThen(rulesOf(context, defaults, method), (rules) =>
      andThen(gate.identify(call, gate.authenticatorsFor(rules), oneOfMany), (identity) => {
        if (!gate.awaitsApplication(call, rules, identity))
          return this.#judge(visit, rules, identity);
        return afterOtherGuards(context, () =>
          this.#refusing(visit, () =>
            andThen(gate.askApplication(call, identity), (late) => this.#judge(visit, rules, late)),
          ),
        );
      }),
    );
  }

  #judge(visit: Visit, rules: readonly AccessRule[], identity: Identity): boolean {
    const { gate, settings } = this.#runtime;
    gate.judge(visit.call, rules, identity);
    if (showUser(visit.call, identity, rules, settings))
      for (const integration of integrations()) integration.admitted?.(visit);
    return true;
  }

  /** Gives whatever `check` throws the form that the call's filters need. */
  #refusing(visit: Visit, check: () => MaybePromise<boolean>): MaybePromise<boolean> {
    const { channel, call } = visit;
    const refuse = (thrown: unknown): never => {
      // It has been through here, on its way out of the last check.
      if (thrown instanceof MessageError) throw thrown;
      const error = thrown instanceof AuthError ? thrown : channel.refusalFor?.(thrown, visit);
      takeSpan(call.zone)?.end(outcomeOf(error ?? thrown));
      if (!error) throw thrown;
      auditRefusal(this.#runtime.events, call, error);
      throw channel.refusal(error, visit);
    };
    try {
      const verdict = check();
      return isThenable(verdict) ? verdict.then(undefined, refuse) : verdict;
    } catch (thrown) {
      return refuse(thrown);
    }
  }
}

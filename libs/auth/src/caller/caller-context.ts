import { textOf } from '../base/json.js';
import { bindTo } from './bind.js';
import { checkNames, isCaller, type Caller } from './caller.js';
import { runIn } from './run-in.js';
import { zones } from './zone.js';

/** The caller of the running request or job, wherever the code is. */
export class CallerContext {
  /** Nothing in an anonymous request, outside any request, and inside `runAsService`. */
  get current(): Caller | undefined {
    return zones.getStore()?.caller;
  }

  /** Calls made by `work` go out for `caller`. */
  runAs<T>(caller: Caller, work: () => T): T {
    // A stored copy is a caller too, and `current` of an anonymous request is nobody.
    if (caller && !isCaller(caller)) {
      const copy: Partial<Caller> = caller;
      if (!textOf(copy.subject)) throw new TypeError('The caller of runAs has no subject');
      checkNames('The caller of runAs', copy);
    }
    return runIn({ caller, trace: zones.getStore()?.trace }, work);
  }

  /** Calls made by `work` carry this service's own token, if their credential names a `client`. */
  runAsService<T>(work: () => T): T {
    return runIn({ asService: true, trace: zones.getStore()?.trace }, work);
  }

  /**
   * A function, or a target's client or queue, that acts for the present caller whoever calls it
   * later. That caller may be nobody, or the service.
   */
  bind<T extends object>(subject: T): T {
    if (Object(subject) !== subject)
      throw new TypeError("bind takes a function, or a target's client");
    return bindTo(zones.getStore(), subject);
  }
}

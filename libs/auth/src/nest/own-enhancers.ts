import {
  Inject,
  Injectable,
  Optional,
  type CallHandler,
  type CanActivate,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import type { Observable } from 'rxjs';
import { CallerInterceptor } from './caller.interceptor.js';
import { attach, enhancersOf, FILTERS, GUARDS, INTERCEPTORS } from './enhancers.js';
import { GlobalGuard } from './global.guard.js';
import type { Method } from './integration.js';
import { integrations } from './integrations.js';
import { MessageFilter, WideMessageFilter } from './message.filter.js';
import { foundIn } from './visit.js';

// These two stand on a handler for those of whichever application runs it. Metadata belongs to a
// class, which several applications of one process may share, with Baton or without.

@Injectable()
class MessageGuard implements CanActivate {
  constructor(@Optional() @Inject(GlobalGuard) private readonly guard?: GlobalGuard) {}

  canActivate(context: ExecutionContext): ReturnType<CanActivate['canActivate']> {
    // The class may have routes too, which the global guard has judged.
    return this.guard && foundIn(context).channel.tell ? this.guard.canActivate(context) : true;
  }
}

@Injectable()
class MessageInterceptor implements NestInterceptor {
  constructor(@Optional() @Inject(CallerInterceptor) readonly interceptor?: CallerInterceptor) {}

  intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const { interceptor } = this;
    if (!interceptor) return next.handle();
    const { channel, call } = foundIn(context);
    channel.intercepting?.(context, call, () => interceptor.isAlone(context));
    return interceptor.intercept(context, next);
  }
}

const [filter, wideFilter] = [new MessageFilter(), new WideMessageFilter()];

/** As a controller's or a provider's, since a class can be both. */
function hasOneOwner(method: Method): boolean {
  const owners = integrations().filter((integration) =>
    [true, false].some((isController) => integration.isHandler?.({ ...method, isController })),
  );
  return owners.length === 1;
}

/**
 * Global guards, interceptors and filters reach neither a hybrid application's microservices nor,
 * on Nest 11, its gateways. So Baton's go on each of those handlers, as a decorator would put them.
 * @param from the guard and interceptor of this application
 */
export function addOwnEnhancers(
  handlers: readonly Method[],
  from: { readonly guard: GlobalGuard; readonly interceptor: CallerInterceptor },
): void {
  for (const method of handlers) {
    const { module, type } = method;
    if (!module.injectables.has(MessageGuard)) {
      const [guard, interceptor] = [
        { provide: MessageGuard, useValue: new MessageGuard(from.guard) },
        { provide: MessageInterceptor, useValue: new MessageInterceptor(from.interceptor) },
      ];
      module.addInjectable(guard, 'guard');
      module.addInjectable(interceptor, 'interceptor');
    }
    // On the class, so that they come before the class's own guards and interceptors too.
    attach(GUARDS, type, MessageGuard, 'first');
    attach(INTERCEPTORS, type, MessageInterceptor, 'first');
    // Nest asks the last filter first. The class's serves a method that a constructor has bound.
    attach(FILTERS, type, filter, 'last');
    attach(FILTERS, method.handler, hasOneOwner(method) ? wideFilter : filter, 'last');
  }
}

export function hasOwnEnhancers({ type }: Method): boolean {
  return enhancersOf(GUARDS, type).includes(MessageGuard);
}

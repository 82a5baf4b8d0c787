import {
  Inject,
  Injectable,
  Optional,
  type CallHandler,
  type CanActivate,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { CallerInterceptor } from './caller.interceptor.js';
import { attach, FILTERS, GUARDS, INTERCEPTORS } from './enhancers.js';
import { GlobalGuard } from './global.guard.js';
import { isAlsoHttp, scanClasses } from './handlers.js';
import { incomingOf, isMessage } from './incoming.js';
import { keepObservable } from '../integrations/microservices/messages/started.js';
import { MessageFilter, WideMessageFilter } from './message.filter.js';
import { loadTransportPackages } from './transport-packages.js';

// These two stand on a handler for those of whichever application runs it. Metadata belongs to a
// class, which several applications of one process may share, with Baton or without.

@Injectable()
class MessageGuard implements CanActivate {
  constructor(@Optional() @Inject(GlobalGuard) private readonly guard?: GlobalGuard) {}

  canActivate(context: ExecutionContext): ReturnType<CanActivate['canActivate']> {
    // The class may have routes too, which the global guard has judged.
    return isMessage(context) ? (this.guard?.canActivate(context) ?? true) : true;
  }
}

@Injectable()
class MessageInterceptor implements NestInterceptor {
  constructor(@Optional() @Inject(CallerInterceptor) readonly interceptor?: CallerInterceptor) {}

  intercept(
    context: ExecutionContext,
    next: CallHandler<unknown>,
  ): ReturnType<CallHandler<unknown>['handle']> {
    if (!this.interceptor) return next.handle();
    if (isMessage(context) && !this.interceptor.isAlone(context))
      keepObservable(incomingOf(context).zone);
    return this.interceptor.intercept(context, next);
  }
}

const [filter, wideFilter] = [new MessageFilter(), new WideMessageFilter()];

/**
 * Global guards, interceptors and filters reach neither a hybrid application's microservices nor,
 * on Nest 11, its gateways. So Baton's go on each of those handlers, as a decorator would put them.
 */
export async function guardMessageHandlers(
  modules: ModulesContainer,
  guard: GlobalGuard,
  interceptor: CallerInterceptor,
): Promise<void> {
  const classes = [...scanClasses(modules)];
  for (const { module, type, methods } of classes) {
    for (const { handler, kind } of methods) {
      if (kind !== 'message' && kind !== 'event' && kind !== 'socket') continue;
      if (!module.injectables.has(MessageGuard))
        module.addInjectable({ provide: MessageGuard, useValue: new MessageGuard(guard) }, 'guard');
      if (!module.injectables.has(MessageInterceptor))
        module.addInjectable(
          { provide: MessageInterceptor, useValue: new MessageInterceptor(interceptor) },
          'interceptor',
        );
      // On the class, so that they come before the class's own guards and interceptors too.
      attach(GUARDS, type, MessageGuard, 'first');
      attach(INTERCEPTORS, type, MessageInterceptor, 'first');
      // Nest asks the last filter first. The class's serves a method that a constructor has bound.
      attach(FILTERS, type, filter, 'last');
      attach(FILTERS, handler, isAlsoHttp(handler) ? filter : wideFilter, 'last');
    }
  }
  await loadTransportPackages(classes);
}

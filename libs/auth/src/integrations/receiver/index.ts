import type { ExecutionContext } from '@nestjs/common';
import { scanClasses, type ScannedClass, type ScannedMethod } from '../../nest/handlers.js';
import type { Application, Integration, Method } from '../../nest/integration.js';
import { declaredRules } from '../../nest/rules.js';
import { refuseStart } from '../../nest/unenforced-rules.js';
import { ADD_RECEIVES } from '../../nest/unknown-channel.js';
import { logger } from '../../telemetry/logger.js';
import { readBy } from './channel.js';
import { readerNamed, readerOn, type Reader } from './readers.js';
import { guards, MODULES } from './receives.js';
import { packageOf } from './unread.js';

function readerOf({ type, name }: Method): Reader | undefined {
  return readerNamed(type.prototype as object, name);
}

/** Baton's own check of these would refuse every call that has its credential elsewhere. */
function refuseStacked(methods: readonly ScannedMethod[]): void {
  refuseStart(
    methods
      .filter((method) => readerOf(method) && method.owners.some((one) => one.readsEveryCall))
      .map(
        ({ type, name }) =>
          `${type.name}.${name} has @Receives, but Baton reads routes and BullMQ's jobs itself; remove it, or make the method @Public() and call Receiver.run`,
      ),
  );
}

/** Marks each method as Nest's guards will see it, and serves the instances into which Nest injects nothing. */
function meetReceivers({ modules }: Application, classes = [...scanClasses(modules)]): void {
  for (const { module, type, methods } of classes) {
    refuseStacked(methods);
    for (const method of methods)
      readerOf(method)?.mark(type.prototype as object, method.name, method.handler);
    if (!methods.some(readerOf)) continue;
    for (const { instance } of module.providers.values())
      if (instance instanceof type && !(MODULES in instance))
        Reflect.set(instance, MODULES, modules);
  }
}

function warnOfUnread({ runtime }: Application, classes: readonly ScannedClass[]): void {
  if (runtime.settings.guard !== 'all') return;
  for (const method of classes.flatMap(({ methods }) => methods)) {
    const { type, name, handler } = method;
    const from = packageOf(method);
    if (from && !readerOf(method) && declaredRules(type, handler).length === 0)
      logger.warn(
        `${type.name}.${name} is a handler of ${from}, whose messages Baton cannot read; ${ADD_RECEIVES}, or mark it @Public()`,
      );
  }
}

/** The door for every carrier that has no integration of its own. It hooks no package. */
export const receiver: Integration = {
  supports: {},
  isHandler: (method) => Boolean(readerOf(method) ?? packageOf(method)),
  channelOver(known, host) {
    // A filter is given no handler.
    const handler: unknown = (host as Partial<ExecutionContext>).getHandler?.();
    const reader = typeof handler === 'function' ? readerOn(handler) : undefined;
    return reader && readBy(reader, known);
  },
  install(application) {
    guards.set(application.modules, application.guard);
    meetReceivers(application);
    application.afterEachLoad(() => meetReceivers(application));
    return {
      guards: (method) =>
        readerOf(method) !== undefined ||
        `has a rule, but Baton cannot read the messages of ${packageOf(method)}; ${ADD_RECEIVES}`,
      onModuleInit() {
        const classes = [...scanClasses(application.modules)];
        meetReceivers(application, classes);
        warnOfUnread(application, classes);
      },
    };
  },
};

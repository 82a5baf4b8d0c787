import type { ScannedClass } from '../../nest/handlers.js';
import { declaredRules, hasOwnRules, isRestrictive } from '../../nest/rules.js';

/** `true` from their `@Public()`, `false` from `@Authenticate()`. The guard of policies reads it. */
const PUBLIC = Symbol.for('@nestjs/authentication:public');
/** The options of a route, which the guard of logins reads. */
const ROUTE = 'authentication:route';
/** Beside a mark that Baton wrote. */
const OURS = Symbol('baton.mark');

function markOf(holder: object): unknown {
  return Reflect.getMetadata(PUBLIC, holder);
}

/** A method's mark wins over its class's. */
export function hasPublicMark(type: object, handler: object): boolean {
  return (markOf(handler) ?? markOf(type)) === true;
}

function mark(holder: object, isPublic: boolean): void {
  const route = Reflect.getMetadata(ROUTE, holder) as object | undefined;
  Reflect.defineMetadata(ROUTE, { ...route, public: isPublic }, holder);
  Reflect.defineMetadata(PUBLIC, isPublic, holder);
  Reflect.defineMetadata(OURS, isPublic, holder);
}

function isOpenedByUs(type: object): boolean {
  return markOf(type) === true && Reflect.getMetadata(OURS, type) === true;
}

/**
 * Gives their mark to each class and method that is public by Baton's rules, and takes it back
 * wherever a rule below closes it again. A mark of the application's stays.
 */
export function sharePublicMarks(classes: readonly ScannedClass[]): void {
  const isClosed = (type: object, handler: object): boolean =>
    isRestrictive(declaredRules(type, handler));
  const open = (holder: object, isPublic: boolean): void => {
    if (isPublic && hasOwnRules(holder) && markOf(holder) === undefined) mark(holder, true);
  };
  for (const { type, methods } of classes) {
    open(type, !isClosed(type, Object));
    for (const { handler } of methods) open(handler, !isClosed(Object, handler));
  }
  // Only now, as a class inherits the mark of one that may come after it.
  for (const { type, methods } of classes.filter((one) => isOpenedByUs(one.type))) {
    if (isClosed(type, Object)) mark(type, false);
    for (const { handler } of methods)
      if (markOf(handler) === undefined && isClosed(Object, handler)) mark(handler, false);
  }
}

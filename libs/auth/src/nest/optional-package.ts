import { Get } from '@nestjs/common';
import type { Method } from './integration.js';
import { probeMethod } from './probe.js';

const ROUTE_KEYS: unknown[] = Reflect.getOwnMetadataKeys(probeMethod(Get()));

/** Whether some decorator has marked a method in a way that a plain route is not. */
function isMarked({ handler }: Method): boolean {
  return Reflect.getOwnMetadataKeys(handler).some(
    (key: unknown) => typeof key === 'string' && !ROUTE_KEYS.includes(key),
  );
}

/**
 * An optional package, if any of these methods may use it. With a known handler it must be there.
 * With none, its decorators may have come to mark a handler in a way that Baton does not see.
 */
export async function loadIfUsed<Exports>(
  methods: readonly Method[],
  isHandler: (method: Method) => boolean,
  load: () => Promise<Exports>,
): Promise<Exports | undefined> {
  if (methods.some(isHandler)) return load();
  return methods.some(isMarked) ? load().catch(() => undefined) : undefined;
}

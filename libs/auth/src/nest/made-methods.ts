// A decorator may make new methods that call the one it stands on, as ts-rest's does for each route
// of a contract. Rules that are written above that decorator are on the first method alone.

interface MadeMethods {
  /** The name of the method that each was made from. */
  readonly sources: ReadonlyMap<string, string>;
  /** False if a decorated method was assigned to the class whose source cannot be told. */
  readonly isComplete: boolean;
}

/**
 * Among a prototype's own methods, a made one comes after its source, and has the very objects that
 * the source has as metadata: the types of its parameters, or its rules. Names prove nothing.
 */
export function madeMethodsOf(
  prototype: object,
  rulesOn: (method: object) => readonly object[],
): MadeMethods {
  const firstWith = new Map<unknown, string>();
  const sources = new Map<string, string>();
  let isComplete = true;
  for (const name of Object.getOwnPropertyNames(prototype)) {
    const descriptor = Reflect.getOwnPropertyDescriptor(prototype, name);
    const method: unknown = descriptor?.value;
    if (typeof method !== 'function' || name === 'constructor') continue;
    // The same function under another name has its rules, and is no more a handler than it was.
    if (firstWith.has(method)) continue;
    firstWith.set(method, name);
    const types: unknown = Reflect.getOwnMetadata('design:paramtypes', prototype, name);
    const traces = [...(types ? [types] : []), ...rulesOn(method)];
    const source = traces.map((one) => firstWith.get(one)).find((one) => one !== undefined);
    if (source !== undefined) sources.set(name, source);
    // What is written in a class is not enumerable.
    else if (!descriptor?.enumerable) for (const trace of traces) firstWith.set(trace, name);
    else if (Reflect.getOwnMetadataKeys(method).length > 0) isComplete = false;
  }
  return { sources, isComplete };
}

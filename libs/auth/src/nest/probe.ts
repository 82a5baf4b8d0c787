// What a decorator of Nest's writes is private to Nest. Applying it to a throwaway shows it.

/** A class that has been given to `decorator`. */
export function probeClass(decorator: ClassDecorator): object {
  class Probe {}
  decorator(Probe);
  return Probe;
}

/** A method that has been given to `decorator`. */
export function probeMethod(decorator: MethodDecorator): object {
  class Probe {
    method(this: void): void {}
  }
  const descriptor = { value: Probe.prototype.method };
  decorator(Probe.prototype, 'method', descriptor);
  return descriptor.value;
}

/** The key under which `value` stands on a probe, alone or in a list. */
export function metadataKeyOf(value: unknown, probe: object): unknown {
  const keys: unknown[] = Reflect.getOwnMetadataKeys(probe);
  const key = keys.find((one) => [Reflect.getMetadata(one, probe)].flat().includes(value));
  if (key === undefined)
    throw new Error('Baton cannot guard this version of Nest: a decorator writes no metadata');
  return key;
}

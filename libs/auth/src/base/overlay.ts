/** A class, because one is made for every message. */
class Overlay implements ProxyHandler<object> {
  constructor(
    private readonly members: Readonly<Record<PropertyKey, unknown>>,
    private readonly more: Readonly<Record<PropertyKey, unknown>> | undefined,
  ) {}

  get(target: Record<PropertyKey, unknown>, key: PropertyKey): unknown {
    if (Object.hasOwn(this.members, key)) return this.members[key];
    return this.more && Object.hasOwn(this.more, key) ? this.more[key] : target[key];
  }

  set(target: object, key: PropertyKey, value: unknown): boolean {
    return Reflect.set(target, key, value);
  }
}

/**
 * `original` with some members replaced. Its other methods see the replacements, and write to it.
 * @param more further replacements, which need not be copied into `members`
 */
export function overlay<Original extends object>(
  original: Original,
  members: object,
  more?: object,
): Original {
  return new Proxy(original, new Overlay(members as never, more as never)) as Original;
}

/** Nest would call these on a wrapper that is a provider, as well as on what it wraps. */
const HOOKS =
  /^(onModule(Init|Destroy)|onApplication(Bootstrap|Shutdown)|beforeApplicationShutdown)$/;

/** `original` with some members replaced. Its other methods run on it, and see no replacement. */
export function facade<Original extends object>(original: Original, members: object): Original {
  const holderOf = (target: object, key: PropertyKey): object =>
    Object.hasOwn(members, key) ? members : target;
  return new Proxy(original, {
    get(target, key, wrapper): unknown {
      if (Object.hasOwn(members, key)) return Reflect.get(members, key);
      if (HOOKS.test(String(key))) return undefined;
      const member: unknown = Reflect.get(target, key);
      if (typeof member !== 'function' || key === 'constructor') return member;
      return (...args: unknown[]): unknown => {
        const result: unknown = Reflect.apply(member, target, args);
        // A chain such as `queue.on(…).add(…)` must not lead out of the wrapper.
        return result === target ? wrapper : result;
      };
    },
    // A spy on a replaced member belongs to the wrapper, as others may share the original.
    set: (target, key, value) => Reflect.set(holderOf(target, key), key, value),
    defineProperty: (target, key, descriptor) =>
      Reflect.defineProperty(holderOf(target, key), key, descriptor),
    getOwnPropertyDescriptor: (target, key) =>
      Reflect.getOwnPropertyDescriptor(holderOf(target, key), key),
  });
}

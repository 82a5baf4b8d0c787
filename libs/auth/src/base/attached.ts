/** Makes its subclass put that one's private field on an object that exists already. */
const Adopting = class {
  constructor(holder: object) {
    return holder;
  }
};

export interface Attached<T> {
  get(holder: object): T | undefined;
  set(holder: object, value: T): void;
}

/**
 * As a `WeakMap`, for what belongs to one call. If a `WeakMap`'s value leads back to its key, only a
 * full collection frees the two, and under load they fill hundreds of MiB. A private field is
 * as invisible, and ends with its holder.
 */
export function attached<T>(): Attached<T> {
  class Field extends Adopting {
    #value: T | undefined;

    static get(holder: object): T | undefined {
      return #value in holder ? holder.#value : undefined;
    }

    static set(holder: object, value: T): void {
      (#value in holder ? holder : new Field(holder)).#value = value;
    }
  }
  // An engine may refuse a new field to a frozen object.
  const frozen = new WeakMap<object, T>();
  return {
    get: (holder) => Field.get(holder) ?? frozen.get(holder),
    set(holder, value) {
      if (Object.isExtensible(holder) || Field.get(holder) !== undefined) Field.set(holder, value);
      else frozen.set(holder, value);
    },
  };
}

/** Lets work that ends in any order go on in the order in which it began. */
class InOrder {
  #last: Promise<unknown> = Promise.resolve();
  #waiting = 0;

  /** Settles after all that was added before. `inTurn` is the last step, and holds up what follows. */
  add<T>(preparing: Promise<T>, inTurn?: (prepared: T) => Promise<T>): Promise<T> {
    const ready = Promise.allSettled([this.#last, preparing])
      .then(() => preparing)
      .then(inTurn);
    const done = (): void => void this.#waiting--;
    this.#waiting++;
    this.#last = ready.then(done, done);
    return ready;
  }

  /** Resolves when all that was added so far has settled. Nothing if it has. */
  get pending(): Promise<unknown> | undefined {
    return this.#waiting > 0 ? this.#last : undefined;
  }
}

const queues = new WeakMap<object, InOrder>();

/** One for each client or server, however many wrappers it has. */
export function inOrderOf(holder: object): InOrder {
  let queue = queues.get(holder);
  if (!queue) queues.set(holder, (queue = new InOrder()));
  return queue;
}

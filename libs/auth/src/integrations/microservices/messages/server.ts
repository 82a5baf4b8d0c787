/** Nest chains the handlers of one event through `next`. */
export type Handler = ((...args: unknown[]) => unknown) & {
  readonly next?: Handler;
  readonly isEventHandler?: boolean;
};

/** What Baton uses of a microservice's `Server`, protected members included. */
export interface Server {
  deserializer: { deserialize(raw: unknown, options?: unknown): unknown };
  /** RabbitMQ's alone. */
  readonly noAck?: boolean;
  handleMessage: (this: Server, ...parts: unknown[]) => unknown;
  addHandler: (this: Server, pattern: unknown, handler: Handler, ...rest: unknown[]) => unknown;
  getHandlerByPattern: (this: Server, pattern: unknown) => Handler | null;
  getHandlers(): ReadonlyMap<unknown, Handler>;
  getRouteFromPattern(pattern: string): unknown;
}

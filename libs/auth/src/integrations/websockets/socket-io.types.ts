import type { IncomingMessage } from 'node:http';

// What Baton uses of socket.io, which is an optional package and so lends no types.

export type Auth = Record<string, unknown>;

/** Both send their own events, such as `connection` and `disconnect`, through this. */
export interface ReservedEmitter {
  emitReserved(event: string, ...values: unknown[]): boolean;
}

/** One transport, which may carry sockets of several namespaces. */
export interface IoClient {
  readonly request: IncomingMessage;
  readonly conn: { close(): void };
}

export interface IoSocket extends ReservedEmitter, IoClient {
  readonly nsp: Namespace;
  readonly handshake: { readonly auth: Auth };
  readonly data: Record<string, unknown>;
  use(middleware: (packet: unknown[], next: () => void) => void): void;
  emit(event: string, data: unknown): void;
  disconnect(): void;
}

export interface IoAdapter {
  restoreSession(id: string, offset: string): Promise<{ data?: Record<string, unknown> } | null>;
}

export interface Namespace extends ReservedEmitter {
  readonly name: string;
  readonly server: IoServer;
  readonly adapter: IoAdapter;
  /** Only a namespace that is a pattern has these. */
  readonly children?: Set<Namespace>;
  use(middleware: (socket: IoSocket, next: (error?: Error) => void) => void): void;
  _add(client: IoClient, auth: Auth, done: unknown): Promise<void>;
}

export interface IoServer {
  readonly sockets: Namespace;
  readonly _opts: { readonly connectionStateRecovery?: { skipMiddlewares?: boolean } };
  on(event: 'new_namespace', listener: (namespace: Namespace) => void): void;
}

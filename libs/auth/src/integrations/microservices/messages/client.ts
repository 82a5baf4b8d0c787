import type { Observable } from 'rxjs';

export interface Serializer {
  serialize(value: unknown, options?: unknown): unknown;
}

/** What Baton uses of a `ClientProxy`, protected members included. They are alike in Nest 11 and 12. */
export interface Client {
  readonly serializer: Serializer;
  readonly options?: { readonly protocolVersion?: number };
  connect(): Promise<unknown>;
  close(): unknown;
  send(pattern: unknown, data: unknown): Observable<unknown>;
  emit(pattern: unknown, data: unknown): Observable<unknown>;
  /** Kafka's alone. */
  emitBatch?(pattern: unknown, data: unknown): Observable<unknown>;
  normalizePattern(pattern: unknown): string;
  /** RabbitMQ's and NATS's. */
  mergeHeaders(...given: unknown[]): unknown;
  /** MQTT's. */
  mergePacketOptions(...given: unknown[]): unknown;
  readonly natsClient?: { readonly info?: { readonly headers?: boolean } } | null;
}

export interface NatsHeaders {
  keys(): string[];
  values(name: string): string[];
  append(name: string, value: string): void;
}

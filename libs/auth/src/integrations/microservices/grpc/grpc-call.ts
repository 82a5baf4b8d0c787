import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers';
import { of, throwError, type Observable } from 'rxjs';
import { attached } from '../../../base/attached.js';
import { isObject } from '../../../base/json.js';
import { emitInZone } from '../../../caller/zone.js';
import type { IncomingCall } from '../../../inbound/incoming-call.js';
import { MetadataCall, type Metadata } from '../../../channels/metadata-call.js';
import type { Refusal } from '../../../channels/refusal.js';
import { grpcSpan } from '../../../telemetry/conventions.js';
import { grpcCodeOf } from './status.js';

export interface GrpcMetadata {
  get(name: string): unknown[];
  getMap(): Metadata;
  set(name: string, value: string): void;
}

/** A handler gets the request, the metadata and the call; a `@GrpcStreamCall`, the call first. */
export function isStreamCall(
  args: readonly unknown[],
): args is readonly [EventEmitter & { metadata: unknown }, unknown?] {
  return args[0] instanceof EventEmitter && 'metadata' in args[0];
}

export function grpcMetadataIn(args: readonly unknown[]): GrpcMetadata | undefined {
  const metadata = isStreamCall(args) ? args[0].metadata : args[1];
  return isObject(metadata) && typeof metadata.getMap === 'function'
    ? (metadata as unknown as GrpcMetadata)
    : undefined;
}

class CallLife {
  constructor(private readonly stream: { readonly cancelled?: boolean } | undefined) {}

  /** grpc-js says this of every call that has ended. */
  get isOver(): boolean {
    return this.stream?.cancelled === true;
  }
}

const calls = attached<IncomingCall>();

/** One for each call, with the credential that it arrived with. */
export function grpcCall(args: readonly unknown[], metadata: GrpcMetadata): IncomingCall {
  const known = calls.get(metadata);
  if (known) return known;
  const stream = args.findLast(
    (one): one is EventEmitter & { getPath?(): string; cancelled?: boolean } =>
      isObject(one) && 'getPath' in one,
  );
  const given = metadata.get('authorization');
  const authorization = given.length > 1 ? given : given[0];
  const path = stream?.getPath?.() ?? '';
  const headers = { ...metadata.getMap(), authorization };
  const call = new MetadataCall('grpc', path, headers, undefined, () => grpcSpan('server', path));
  // The messages of a stream arrive on a connection that many callers share.
  if (stream instanceof EventEmitter) emitInZone(stream, call.zone);
  call.zone.life = new CallLife(stream);
  calls.set(metadata, call);
  return call;
}

/** A gRPC status. Baton's own code is in its details, and in its trailers for programs. */
export function grpcStatusOf(
  { status, code, detail, requestId }: Refusal,
  received: GrpcMetadata,
): object {
  const metadata = new (received.constructor as new () => GrpcMetadata)();
  metadata.set('baton-code', code);
  metadata.set('x-request-id', requestId);
  return { code: grpcCodeOf(status), details: `${code}: ${detail}`, metadata };
}

/** What a handler gives Nest to end its call with a refusal. */
export function failGrpcCall(
  args: readonly unknown[],
  metadata: GrpcMetadata,
  refusal: Refusal,
): Observable<unknown> {
  const status = grpcStatusOf(refusal, metadata);
  if (!isStreamCall(args)) return throwError(() => status);
  // Older versions of Nest leave this kind of call to its handler, and crash on an error.
  const [call, callback] = args;
  if (typeof callback === 'function') (callback as (status: object) => void)(status);
  else call.emit('error', status);
  return of(undefined);
}

/** Older versions of Nest lose a request stream that ends before its handler has begun. */
export function holdRequestStream(args: readonly unknown[], verdict: Promise<unknown>): void {
  const stream = args[2];
  if (!(stream instanceof Readable) || !stream.readableFlowing) return;
  stream.pause();
  const resume = (): void => void setImmediate(() => stream.resume());
  verdict.then(resume, resume);
}

/**
 * Some versions of Nest feed a reply's error back into the request stream, where it ends the process
 * unless the handler expects one. The first listener is grpc-js's own, and sends the status.
 */
export function keepErrorFromHandler(stream: EventEmitter): void {
  for (const listener of stream.listeners('error').slice(1))
    stream.off('error', listener as () => void);
}

import type * as Grpc from '@grpc/grpc-js';
import {
  defer,
  dematerialize,
  finalize,
  isObservable,
  materialize,
  Observable,
  type ObservableNotification,
  type Subscriber,
} from 'rxjs';
import { isObject } from '../../../base/json.js';
import { requirePeer } from '../../../base/optional-peer.js';
import { facade } from '../../../base/overlay.js';
import { zones } from '../../../caller/zone.js';
import { answeredCall, clientFor, type Carried, type Sender } from '../../../channels/outgoing.js';
import { grpcSpan } from '../../../telemetry/conventions.js';
import { statusOfGrpcError } from './status.js';
import requireGrpc from './require-grpc.cjs';

type Method = (...args: unknown[]) => Observable<unknown>;

/** What Baton uses of a `ClientGrpc`. */
export interface GrpcClient {
  getService(name: string): Record<string, Method>;
  getClientByServiceName?(name: string): Record<string, { path?: string } | undefined>;
}

/** Listens to a request stream from now on, so that nothing is lost while the token is fetched. */
function held(source: Observable<unknown>): { stream: Observable<unknown>; release(): void } {
  const waiting: ObservableNotification<unknown>[] = [];
  let listener: Subscriber<ObservableNotification<unknown>> | undefined;
  const listening = source
    .pipe(materialize())
    .subscribe((notice) => (listener ? listener.next(notice) : waiting.push(notice)));
  const notices = new Observable<ObservableNotification<unknown>>((subscriber) => {
    listener = subscriber;
    for (const notice of waiting.splice(0)) subscriber.next(notice);
  });
  return { stream: notices.pipe(dematerialize()), release: () => listening.unsubscribe() };
}

/** A `ClientGrpc` whose services' calls carry the target's credential. */
export function wrapGrpc(sender: Sender, client: GrpcClient): GrpcClient {
  const { Metadata } = requirePeer<typeof Grpc>('@grpc/grpc-js', 'A gRPC target', requireGrpc);

  function metadataWith(
    { common, credential }: Carried,
    own: Grpc.Metadata | undefined,
  ): Grpc.Metadata {
    const metadata = own?.clone() ?? new Metadata();
    for (const [name, value] of Object.entries(common))
      if (metadata.get(name).length === 0) metadata.set(name, value);
    for (const [name, value] of Object.entries(credential)) metadata.set(name, value);
    return metadata;
  }

  const wrapMethod =
    (by: Sender, service: string, name: string, method: Method): Method =>
    (request, ...rest) => {
      // Metadata and options may each be left out.
      const own = rest.find((one) => isObject(one) && typeof one.getMap === 'function') as
        Grpc.Metadata | undefined;
      const options = rest.filter((one) => one !== own && one !== undefined && one !== null);
      const call = (sent: unknown): Observable<unknown> =>
        answeredCall(by, {
          method: 'grpc',
          path: `${service}/${name}`,
          span: () =>
            grpcSpan(
              'client',
              client.getClientByServiceName?.(service)[name]?.path ?? `${service}/${name}`,
            ),
          repeatable: !isObservable(request),
          send: (carried) => method(sent, metadataWith(carried, own), ...options),
          statusOf: statusOfGrpcError,
        });
      if (!isObservable(request)) return call(request);
      return defer(() => {
        const upload = held(request);
        return call(upload.stream).pipe(finalize(() => upload.release()));
      });
    };

  return facade(client, {
    getService(service: string) {
      const methods = Object.entries(zones.run(undefined, () => client.getService(service)));
      return clientFor(sender, (by) =>
        Object.fromEntries(
          methods.map(([name, method]) => [name, wrapMethod(by, service, name, method)]),
        ),
      );
    },
    getClientByServiceName(): never {
      throw new TypeError('A raw gRPC client would send no credential; use getService');
    },
  });
}

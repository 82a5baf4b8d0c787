// All that the core knows of HTTP, messages, sockets, jobs and whatever else calls arrive by.
import type { ArgumentsHost, CanActivate, ExecutionContext, Type } from '@nestjs/common';
import type { AbstractHttpAdapter, ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { Observable } from 'rxjs';
import type { AuthRuntime } from '../auth.runtime.js';
import type { MaybePromise } from '../base/maybe-promise.js';
import type { Zone } from '../caller/zone.js';
import type { Sender } from '../channels/outgoing.js';
import type { Refusal } from '../channels/refusal.js';
import type { Supported } from '../channels/supported.js';
import type { AuthError } from '../errors/auth.error.js';
import type { IncomingCall } from '../inbound/incoming-call.js';

/** Baton's support for one package or family of packages. It holds nothing of an application. */
export interface Integration {
  readonly supports: Supported;
  /** Whether its package calls this method from outside, going by the application's decorators. */
  isHandler?(method: Method): boolean;
  /** Whether it checks its handlers' calls even where another integration would read them. */
  readonly readsEveryCall?: boolean;
  /** Whether a class is its package's, so that a rule on it is no mistake while it has no handler. */
  serves?(type: Type): boolean;
  /** Whether its package's own mark makes a handler public. Asked only where Baton has no rule. */
  opens?(type: object, handler: object): boolean;
  /** Told of each call whose caller, or lack of one, other packages may be shown. */
  admitted?(visit: Visit): void;
  /** The channel on which Nest is running a handler, if that is its own. */
  channelOf?(host: ArgumentsHost): Channel | undefined;
  /** Another channel in place of the one that was found, if it reads this handler's calls itself. */
  channelOver?(found: Channel | undefined, host: ArgumentsHost): Channel | undefined;
  /** A client like this one that carries the target's credential, if the client is of its package. */
  wrap?(sender: Sender, client: object): object | undefined;
  /** Hooks one application while Nest makes its providers. Throws if something is not as expected. */
  install?(application: Application): MaybePromise<Installed>;
}

export type NestModuleRef = NonNullable<ReturnType<ModulesContainer['get']>>;

export interface Method {
  readonly module: NestModuleRef;
  readonly type: Type;
  readonly isController: boolean;
  readonly name: string;
  readonly handler: object;
}

export interface Application {
  readonly runtime: AuthRuntime;
  readonly modules: ModulesContainer;
  readonly config: ApplicationConfig;
  /** Baton's guard, or what a test has put in its place. */
  readonly guard: CanActivate;
  /** Has `work` done for each lazy module, before the application gets it. */
  afterEachLoad(work: () => unknown): void;
  /** Puts Baton's guard, interceptor and filter on these handlers, which global ones do not reach. */
  enhance(handlers: readonly Method[]): void;
}

/** An integration in one application. Its other methods are called as Nest's hooks of these names are. */
export interface Installed {
  /** For one of its handlers: `true` if it enforces the rules, else why not and what to do. */
  guards?(method: Method): true | string;
  /** Only in an HTTP application. */
  configure?(adapter: AbstractHttpAdapter): void;
  onModuleInit?(): MaybePromise<void>;
  onApplicationBootstrap?(): void;
  /** While the runtime can still make calls. */
  onApplicationShutdown?(): Promise<void>;
}

/** One handler's run. */
export interface Visit {
  readonly context: ExecutionContext;
  readonly channel: Channel;
  readonly call: IncomingCall;
  readonly runtime: AuthRuntime;
}

/** How the guard and the interceptor treat the calls of one channel. */
export interface Channel {
  /** Nothing for a call in which no credential can be found. Asked once for a handler's run. */
  callOf(context: ExecutionContext): IncomingCall | undefined;
  /** For a parameter decorator, if the call's zone is kept in a surer place than the async context. */
  zoneOf?(context: ExecutionContext): Zone | undefined;
  /** Whether a call never has several handlers at the same time. */
  readonly hasOneHandler?: boolean;
  /** Whether its handlers need a caller under `guard: 'marked'` too. */
  readonly isMarked?: boolean;
  /** Only on a transport: whether Nest's context is one call's alone, or else its guards' zone. */
  contextOwner?(visit: Visit): 'call' | Zone;
  /** Runs the guard's check, and may hold back its verdict. */
  pace?(check: () => MaybePromise<boolean>, visit: Visit): MaybePromise<boolean>;
  /** For an unknown error in the check, if Nest would mishandle that. */
  refusalFor?(thrown: unknown, visit: Visit): AuthError | undefined;
  /** What the guard throws. */
  refusal(error: AuthError, visit: Visit): unknown;
  /** What the filters get for Baton's error from a handler, if not the same. */
  failure?(error: AuthError, visit: Visit): unknown;
  /** A handler's replies, from its start to their end. */
  watch?(replies: Observable<unknown>, visit: Visit): Observable<unknown>;
  /** Told of a call to an `enhance`d handler, which may have an interceptor of the application's too. */
  intercepting?(context: ExecutionContext, call: IncomingCall, isAlone: () => boolean): void;
  /** Only where global filters do not reach: answers the sender, for `MessageFilter`. */
  tell?(
    refusal: Refusal,
    host: ArgumentsHost,
    call?: IncomingCall,
  ): Observable<unknown> | undefined;
}

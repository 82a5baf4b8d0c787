import type { FactoryProvider, ModuleMetadata, Provider, Type } from '@nestjs/common';
import type { AuthOptions } from '../auth.options.js';

export interface AuthAsyncOptions {
  readonly imports?: ModuleMetadata['imports'];
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: (...dependencies: never[]) => AuthOptions | Promise<AuthOptions>;
}

/** A provider that gives the options, for `useClass` and `useExisting`. */
export interface AuthOptionsFactory {
  createAuthOptions(): AuthOptions<never> | Promise<AuthOptions<never>>;
}

export type InjectionTokens = Readonly<NonNullable<FactoryProvider['inject']>>;

/** What Nest injects for a token. Only a class tells its type. */
type Injected<Token> = Token extends abstract new (...parameters: never[]) => infer Instance
  ? Instance
  : Token extends { readonly token: infer Inner }
    ? Injected<Inner> | undefined
    : unknown;

export interface FactoryOptions<Tokens extends InjectionTokens, Request> {
  readonly imports?: ModuleMetadata['imports'];
  readonly inject?: Tokens;
  useFactory(
    ...dependencies: { -readonly [Index in keyof Tokens]: Injected<Tokens[Index]> }
  ): AuthOptions<Request> | Promise<AuthOptions<Request>>;
}

export type ClassOptions = { readonly imports?: ModuleMetadata['imports'] } & (
  | { readonly useClass: Type<AuthOptionsFactory> }
  | { readonly useExisting: Type<AuthOptionsFactory> | string | symbol }
);

export const AUTH_OPTIONS = Symbol('baton.options');
const FACTORY = Symbol('baton.options-factory');

/** The providers that end in `AUTH_OPTIONS`. */
export function optionsProviders(options: object): Provider[] {
  const { inject, useFactory, useClass, useExisting } = options as Partial<AuthAsyncOptions> & {
    readonly useClass?: Type;
    readonly useExisting?: unknown;
  };
  if (useFactory) return [{ provide: AUTH_OPTIONS, inject, useFactory }];
  if (!(useClass ?? useExisting))
    throw new TypeError('forRootAsync needs useFactory, useClass or useExisting');
  return [
    useClass ? { provide: FACTORY, useClass } : { provide: FACTORY, useExisting },
    {
      provide: AUTH_OPTIONS,
      inject: [FACTORY],
      useFactory: (factory: AuthOptionsFactory) => factory.createAuthOptions(),
    },
  ];
}

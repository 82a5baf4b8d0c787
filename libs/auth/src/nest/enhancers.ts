import { Catch, Controller, Get, UseFilters, UseGuards, UseInterceptors } from '@nestjs/common';
import { metadataKeyOf, probeClass, probeMethod } from './probe.js';

const enhancer = {
  canActivate: () => false,
  intercept: (): never => undefined as never,
  catch: () => undefined,
};

// Where Nest keeps what its decorators are given. They are asked, so that no key is a copy.
export const GUARDS = metadataKeyOf(enhancer, probeMethod(UseGuards(enhancer)));
export const INTERCEPTORS = metadataKeyOf(enhancer, probeMethod(UseInterceptors(enhancer)));
export const FILTERS = metadataKeyOf(enhancer, probeMethod(UseFilters(enhancer)));
export const CAUGHT_TYPES = metadataKeyOf(URIError, probeClass(Catch(URIError)));
export const PATH = metadataKeyOf('probe', probeMethod(Get('probe')));
export const CONTROLLER = metadataKeyOf(true, probeClass(Controller()));

export function enhancersOf(key: unknown, holder: object): readonly object[] {
  return (Reflect.getMetadata(key, holder) as object[] | undefined) ?? [];
}

/** Adds an enhancer to a class or a handler, once. */
export function attach(
  key: unknown,
  holder: object,
  enhancer: object,
  place: 'first' | 'last',
): void {
  const own = enhancersOf(key, holder);
  const others = own.filter((one) => one !== enhancer);
  Reflect.defineMetadata(
    key,
    place === 'first' ? [enhancer, ...others] : [...others, enhancer],
    holder,
  );
}

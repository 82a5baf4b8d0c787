import type { HttpService } from '@nestjs/axios';
import { Inject } from '@nestjs/common';
import { bindable, fixed } from '../../caller/bind.js';
import './axios/target-axios.js';
import { boundAxios, targetAxios } from './axios/target-axios.js';
import type { HttpTarget } from './client/http-target.js';

/** The provider behind `@InjectTarget(name)`, for `overrideProvider` and for factories. */
export function getTargetToken(name: string): string {
  return `baton:target:${name}`;
}

/** Injects the `HttpService`, client or queue of a target that `AuthModule.forTargets` lists. */
export function InjectTarget(name: string): PropertyDecorator & ParameterDecorator {
  return Inject(getTargetToken(name));
}

/** @nestjs/axios is loaded only here, so an application that calls no target never loads it. */
export async function targetHttpService(current: () => HttpTarget): Promise<HttpService> {
  const { HttpService: Service } = await import('@nestjs/axios');
  const axios = targetAxios(current(), current);
  return bindable(new Service(axios), (zone) => new Service(fixed(boundAxios(axios, zone))));
}

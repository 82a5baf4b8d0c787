import axios, { type AxiosAdapter, type AxiosInstance } from 'axios';
import { bindable } from '../../../caller/bind.js';
import type { Zone } from '../../../caller/zone.js';
import type { CredentialOptions } from '../../../outbound/target.js';
import type { HttpTarget } from '../client/http-target.js';
import { credentialsOfCall, forAxios, type Config } from './axios-call.js';
import { sendByAdapter } from './own-adapter.js';
import { sendThrough } from './target.adapter.js';

declare module 'axios' {
  interface AxiosRequestConfig {
    /** On a target's `HttpService`: another credential for this one call, or `none`. */
    credential?: CredentialOptions;
  }
}

/** Travels in a call's config, past interceptors that queue and plug-ins that retry. It shows nothing. */
class Binding {
  readonly #zone: Zone;

  constructor(zone: Zone) {
    this.#zone = zone;
  }

  static zoneIn(config: object): Zone | undefined {
    const { batonBinding: binding } = config as { batonBinding?: unknown };
    if (binding === undefined) return undefined;
    if (typeof binding === 'object' && binding && #zone in binding) return binding.#zone;
    throw new TypeError("A deep copy of a bound call's config has lost its caller");
  }
}

/** The part of a config that sends its call for `zone`. */
export function sentFor(zone: Zone): object {
  return { batonBinding: new Binding(zone) };
}

function zoneOfCall({ target }: HttpTarget, config: Config): Zone | undefined {
  return Binding.zoneIn(config) ?? target.ambientZone(() => credentialsOfCall(config, target));
}

type Intercept = (config: Config) => Config;

/** Baton's own interceptor, of each instance. */
const ownInterceptors = new WeakMap<object, Intercept>();

interface Interceptors {
  use(fulfilled: unknown, rejected: unknown, options: object): unknown;
  forEach(visit: (one: { fulfilled?: unknown; rejected?: unknown }) => void): void;
}

/** It has the defaults and interceptors that `instance` has now. What it is given later stays its own. */
export function boundAxios(instance: AxiosInstance, zone: Zone): AxiosInstance {
  const binding = sentFor(zone);
  const bound = (instance as typeof axios).create(binding);
  const own = ownInterceptors.get(instance);
  // Bound once more, last: the config may be another call's, or one that an interceptor has made.
  const ownBound: Intercept | undefined = own && ((config) => own(Object.assign(config, binding)));
  for (const side of ['request', 'response'] as const) {
    const [from, to] = [instance, bound].map(
      ({ interceptors }) => interceptors[side] as unknown as Interceptors,
    );
    from?.forEach((one) =>
      to?.use(one.fulfilled === own ? ownBound : one.fulfilled, one.rejected, one),
    );
  }
  return bound;
}

/**
 * An axios instance of its own, whose interceptor binds each call to the target.
 * @param current the target as it is now, where a reload can replace it
 */
export function targetAxios(first: HttpTarget, current = (): HttpTarget => first): AxiosInstance {
  const own: AxiosAdapter = (config) =>
    sendThrough(current(), instance, zoneOfCall(current(), config), config);
  const instance = axios.create({ baseURL: first.settings.url, adapter: own });
  const intercept: Intercept = (config) => {
    const http = current();
    const zone = zoneOfCall(http, config);
    if (config.baseURL === first.settings.url) config.baseURL = http.settings.url;
    const chosen = config.adapter;
    config.adapter = (final) => {
      // A retry plug-in sends this config again, and must not find this call's zone in it.
      final.adapter = chosen;
      // A function there is a mock of the global axios, which no real call may slip past.
      const global = axios.defaults.adapter;
      const adapter = chosen === own && typeof global === 'function' ? global : chosen;
      const sending =
        adapter === own || adapter === undefined
          ? sendThrough(http, instance, zone, final)
          : sendByAdapter(http, instance, zone, final, axios.getAdapter(adapter));
      return sending.catch((error: unknown) => {
        throw forAxios(error, final);
      });
    };
    return config;
  };
  instance.interceptors.request.use(intercept, undefined, { synchronous: true });
  ownInterceptors.set(instance, intercept);
  return bindable(instance, (zone) => boundAxios(instance, zone));
}

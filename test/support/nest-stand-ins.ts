// Stand-ins for @nestjs/authentication, authorization, mcp and http-client, which cannot be installed
// with the other packages. Each keeps what its original shares with others: metadata keys, the places
// of the user, and the arguments of a handler or of `fetch`.
import {
  Body,
  Controller,
  ForbiddenException,
  HttpException,
  Inject,
  Injectable,
  Post,
  Req,
  SetMetadata,
  UnauthorizedException,
} from '@nestjs/common';
import { APP_GUARD, DiscoveryModule, DiscoveryService, ExternalContextCreator } from '@nestjs/core';
import { RpcException } from '@nestjs/microservices';
import { WsException } from '@nestjs/websockets';

const PUBLIC = Symbol.for('@nestjs/authentication:public');
const ROUTE = 'authentication:route';
const USER_OF = Symbol.for('nestjs.authentication.userOf');
const TOOL = 'nestjs:mcp:primitive';

const on = (holder, key) => Reflect.getMetadata(key, holder);

function routeOptions(options) {
  return (target, _name?, descriptor?) => {
    const holder = descriptor?.value ?? target;
    Reflect.defineMetadata(ROUTE, { ...on(holder, ROUTE), ...options }, holder);
    Reflect.defineMetadata(PUBLIC, options.public, holder);
  };
}

export const TheirPublic = () => routeOptions({ public: true });
export const Authenticate = (options = {}) => routeOptions({ ...options, public: false });
export const Can = (policy) => SetMetadata('authorization:can', [policy]);
export const Tool = () => SetMetadata(TOOL, { kind: 'tool', options: {} });

function holderOfUser(context) {
  const [first, second, third] = context.getArgs();
  const holders = { http: first, ws: first, rpc: second, graphql: third?.req };
  return holders[context.getType()] ?? second.request ?? second;
}

function denial(context, user) {
  const reason = { by: 'their guard' };
  if (context.getType() === 'ws') return new WsException(reason);
  if (context.getType() === 'rpc') return new RpcException(reason);
  return user ? new ForbiddenException(reason) : new UnauthorizedException(reason);
}

/** Its one provider takes the header `x-login` for a user's id. */
class AuthenticationGuard {
  static [Symbol.for('@nestjs/authentication:guard')] = true;
  #users = new WeakMap();

  async canActivate(context) {
    const route = { ...on(context.getClass(), ROUTE), ...on(context.getHandler(), ROUTE) };
    const holder = holderOfUser(context);
    const id = !route.public && (holder.handshake ?? holder).headers?.['x-login'];
    const user = id ? { id } : null;
    if (context.getType() === 'ws') {
      this.#users.set(context.getArgs(), user);
      holder[USER_OF] = (asked) => this.#users.get(asked.getArgs());
    }
    if (route.public) return true;
    if (!user && !route.optional) throw denial(context, user);
    holder.user = user;
    return true;
  }
}

/** A policy is a function of the user, and of the context for a test's sake. */
class AuthorizationGuard {
  static [Symbol.for('@nestjs/authorization:guard')] = true;

  async canActivate(context) {
    const [type, handler] = [context.getClass(), context.getHandler()];
    const holders = on(handler, PUBLIC) === true ? [handler] : [type, handler];
    const policies = holders.flatMap((holder) => on(holder, 'authorization:can') ?? []);
    if (policies.length === 0 && (on(handler, PUBLIC) ?? on(type, PUBLIC)) === true) return true;
    const holder = holderOfUser(context);
    const asks = ['ws', 'graphql'].includes(context.getType());
    const found = [asks ? holder[USER_OF]?.(context) : undefined, holder.user, holder.data?.user];
    const user = found.find((one) => one !== undefined) ?? null;
    const verdicts = await Promise.all(policies.map((policy) => policy(user, context)));
    if (verdicts.length > 0 && verdicts.every(Boolean)) return true;
    throw denial(context, user);
  }
}

const withGlobalGuard = (useClass) => ({
  module: class {},
  providers: [{ provide: APP_GUARD, useClass }],
});

export const authentication = () => withGlobalGuard(AuthenticationGuard);
export const authorization = () => withGlobalGuard(AuthorizationGuard);

@Injectable()
export class McpServer {
  #tools = new Map();

  constructor(
    @Inject(DiscoveryService) readonly discovery,
    @Inject(ExternalContextCreator) readonly contexts,
  ) {}

  onModuleInit() {
    for (const { instance } of this.discovery.getProviders()) {
      const prototype = Object.getPrototypeOf(instance ?? {}) ?? {};
      for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
        if (typeof value !== 'function' || !on(value, TOOL)) continue;
        const params = { exchangeKeyForValue: (index, _data, args) => args[index] };
        const unset = [undefined, undefined, undefined];
        const parts = [instance, value, name, '__routeArguments__', params, ...unset, 'mcp'];
        this.#tools.set(name, this.contexts.create(...parts));
      }
    }
  }

  /** With no request, as over stdio. */
  async call(name, input = {}, request?) {
    try {
      return { result: await this.#tools.get(name)(input, { kind: 'tool', name, request }) };
    } catch (error) {
      return { error: error instanceof HttpException ? error.message : 'Internal server error' };
    }
  }
}

/** `decorators` go on the controller of the endpoint. */
export function mcp(decorators = []) {
  @Controller('mcp')
  class Endpoint {
    constructor(@Inject(McpServer) readonly server) {}
    @Post() serve(@Body() { name, input }, @Req() request) {
      return this.server.call(name, input, request);
    }
  }
  for (const decorate of decorators) decorate(Endpoint);
  return {
    module: class {},
    imports: [DiscoveryModule],
    controllers: [Endpoint],
    providers: [McpServer],
  };
}

/** It follows redirects itself, and makes three attempts at a read unless `retry` is false. */
export class HttpClient {
  constructor(readonly options) {}

  async request(path, { method = 'GET', json } = {}) {
    const { baseUrl, fetch, retry } = this.options;
    const headers = new Headers(json && { 'content-type': 'application/json' });
    const { signal } = new AbortController();
    const init = { method, headers, body: json && JSON.stringify(json), signal };
    const send = async (url) => {
      const response = await fetch(url, { ...init, redirect: 'manual' });
      const location = response.headers.get('location');
      if (!location) return response;
      await response.body?.cancel();
      return send(new URL(location, url));
    };
    for (let left = retry === false || method !== 'GET' ? 0 : 2; ; left--) {
      const response = await send(new URL(baseUrl.replace(/\/+$/, '') + path));
      if (response.status < 500 || left === 0)
        return { status: response.status, data: await response.json() };
      await response.body?.cancel();
    }
  }
}

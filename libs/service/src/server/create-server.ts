import type { IncomingMessage, ServerOptions } from 'node:http';
import type { Server, Socket } from 'node:net';
import { Server as TlsServer, type TlsOptions } from 'node:tls';
import { AuthError } from '@baton/auth';
import {
  originExpression,
  pathOf,
  secureContextOptions,
  withoutBase,
} from '@baton/auth/private/base';
import type { AuthRuntime } from '@baton/auth/private/server';
import cors from '@fastify/cors';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { ServerSettings } from '../config/server.options.js';
import { answerClientError } from './client-errors.js';
import { trustIn } from './trusted-proxies.js';

const MAX_HEADER_BYTES = 32 * 1024;
/** Longer than the minute for which load balancers commonly keep an idle connection. */
const KEEP_ALIVE = 72_000;
const MAX_JSON_BYTES = 1024 * 1024;
const EXPOSED_HEADERS = ['www-authenticate', 'retry-after', 'x-request-id', 'mcp-session-id'];

/** The router refuses escapes that are not UTF-8, which a proxied path may hold, as Latin-1 does. */
function routable(url: string): string {
  if (!url.includes('%')) return url;
  const path = pathOf(url);
  try {
    decodeURI(path);
    return url;
  } catch {
    return path.replace(/%(?=[0-9a-f]{2})/gi, '%25') + url.slice(path.length);
  }
}

/** The router sees a request without the path of `publicUrl`, unless a controller's has it too. */
function routerUrl(server: FastifyInstance, method: string, url: string, base: string): string {
  const arrived = routable(url);
  const local = withoutBase(arrived, base);
  return local === arrived || (server.findRoute({ method, url: arrived }) as unknown)
    ? arrived
    : local;
}

export function hasRoute(
  server: FastifyInstance,
  method: string,
  url: string,
  base: string,
): boolean {
  return Boolean(server.findRoute({ method, url: routerUrl(server, method, url, base) }));
}

/** The limits of Node's own server. */
export function nodeLimits({ headersTimeout, requestTimeout }: ServerSettings): ServerOptions {
  return {
    maxHeaderSize: MAX_HEADER_BYTES,
    // `refuseUnfitRequests` does it.
    requireHostHeader: false,
    keepAliveTimeout: KEEP_ALIVE,
    headersTimeout,
    requestTimeout: Math.max(requestTimeout, headersTimeout),
    connectionsCheckingInterval: Math.min(1000, headersTimeout),
  };
}

/** With a `ca`, clients must show a certificate from it unless that is made optional. */
function clientCertificates({
  ca,
  clientCertificate,
}: NonNullable<ServerSettings['tls']>): TlsOptions {
  if (!ca && !clientCertificate) return {};
  // An empty list, as otherwise any public authority's certificate would do.
  return { ca: ca ?? [], requestCert: true, rejectUnauthorized: clientCertificate !== 'optional' };
}

/** New connections get these certificates; open ones stay as they are. */
export function renewCertificates(server: Server, { tls }: ServerSettings): void {
  if (tls && server instanceof TlsServer)
    server.setSecureContext({ ...secureContextOptions(tls), ...clientCertificates(tls) });
}

/**
 * @param runtime is asked for only once requests arrive
 * @param base the path of `auth.publicUrl`
 */
export function createAdapter(
  settings: ServerSettings,
  runtime: () => AuthRuntime,
  base: string,
): FastifyAdapter {
  const { tls } = settings;
  const node = nodeLimits(settings);
  const common = {
    trustProxy: trustIn(settings.trustProxy) ?? false,
    requestTimeout: node.requestTimeout,
    bodyLimit: MAX_JSON_BYTES,
    keepAliveTimeout: KEEP_ALIVE,
    rewriteUrl(this: FastifyInstance, { method = '', url = '' }: IncomingMessage): string {
      return routerUrl(this, method, url, base);
    },
    clientErrorHandler: (error: Error, socket: Socket): void =>
      answerClientError(error, socket, runtime()),
    frameworkErrors: (
      { code }: { code: string },
      request: FastifyRequest,
      reply: FastifyReply,
    ): void => runtime().errors.answer(new AuthError('invalid_request', code), request, reply),
  };
  return tls
    ? new FastifyAdapter({
        ...common,
        https: { ...node, ...secureContextOptions(tls), ...clientCertificates(tls) },
      })
    : new FastifyAdapter({ ...common, http: node });
}

export async function allowOrigins(
  server: FastifyInstance,
  settings: NonNullable<ServerSettings['cors']>,
): Promise<void> {
  const options = {
    origin: settings.origins.includes('*') ? '*' : settings.origins.map(originExpression),
    methods: ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'],
    credentials: settings.credentials,
    exposedHeaders: [...EXPOSED_HEADERS, ...settings.exposedHeaders],
    maxAge: Math.round(settings.maxAge / 1000),
  };
  await server.register(cors, {
    // Any other OPTIONS is a request like the rest (Fetch §3.3.2).
    delegator: ({ headers }: FastifyRequest) =>
      Promise.resolve({
        ...options,
        preflight: Boolean(headers.origin && headers['access-control-request-method']),
      }),
  });
}

/** The CORS plug-in has a route for every OPTIONS, which is none of the app's. */
export function isUnrouted({ is404, method, routeOptions }: FastifyRequest): boolean {
  return is404 || (method === 'OPTIONS' && routeOptions.url === '*');
}

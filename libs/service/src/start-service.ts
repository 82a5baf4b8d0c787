import { basePathOf } from '@baton/auth/private/base';
import { AuthRuntime } from '@baton/auth/private/server';
import type { Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import type { FastifyInstance } from 'fastify';
import { pino, type Logger } from 'pino';
import { readConfig } from './config/read-config.js';
import { checkConfig, loadServiceConfig, type ServiceConfig } from './config/service-config.js';
import { Health } from './health.js';
import { accessLog, observeRequests } from './observe/access-log.js';
import { createLog, nestLogger } from './observe/log.js';
import type { OtherRoute } from './openapi.js';
import { Reloader, type ReloadRules } from './reload/reloader.js';
import { Reloads } from './reload/reloads.js';
import type { Running } from './run.js';
import { createCheckServer } from './server/check-server.js';
import { refuseTunnels } from './server/client-errors.js';
import { allowOrigins, createAdapter, renewCertificates } from './server/create-server.js';
import { Drain } from './server/drain.js';
import { listen } from './server/listen.js';
import { createMetricsServer } from './server/metrics-server.js';
import { limitRate } from './server/rate-limit.js';
import { addSecurityHeaders } from './server/security-headers.js';
import { takeShortcut, type RequestHandler } from './server/shortcut.js';
import { believePrefix, trustIn } from './server/trusted-proxies.js';
import { refuseUnfitRequests } from './server/unfit-requests.js';
import { ServiceModule } from './service.module.js';
import { StartError } from './start.error.js';

export interface ServiceDefinition extends ReloadRules {
  readonly name: string;
  readonly module: Type;
  /** For the OpenAPI document. */
  readonly otherRoutes?: (config: ServiceConfig) => readonly OtherRoute[];
  /** The TCP port of the app's message handlers. With none, they are not served. */
  readonly messagePort?: (config: ServiceConfig) => number | undefined;
  /** The provider that answers on `server.checkPort`. */
  readonly check?: Type<RequestHandler>;
  /**
   * The provider that `module` gives all requests with no route to, which can then pass Fastify by.
   * It holds for that module alone: one that takes its place may have middleware for them.
   */
  readonly shortcut?: { readonly module: Type; readonly handler: Type<RequestHandler> };
}

/** Starts an app with what every service has: config, auth, logs, health, limits and metrics. */
export async function startService(
  service: ServiceDefinition,
  source: string | object,
  log: Logger = createLog(service.name),
): Promise<Running> {
  const read = typeof source === 'string' ? { file: source, ...readConfig(source) } : undefined;
  const config = read ? checkConfig(read.file, read, service) : loadServiceConfig(source, service);
  for (const doubt of config.doubts) log.warn({ context: 'Config' }, doubt);
  const settings = config.server;
  if (settings.checkPort !== undefined && !service.check)
    throw new StartError(
      `server.checkPort is for the gateway; ${service.name} has no routes to judge by.`,
    );
  const base = basePathOf(config.auth.reveal().publicUrl);
  const metrics =
    settings.metricsPort === undefined
      ? undefined
      : new (await import('./observe/metrics.js')).Metrics();

  const adapter = createAdapter(settings, () => runtime, base);
  const server = adapter.getInstance<FastifyInstance>();
  // Past a count, Node drops headers without a word. Their size is bounded instead.
  server.server.maxHeadersCount = 0;
  const trusts = trustIn(settings.trustProxy);
  if (trusts) believePrefix(server, trusts);
  const observe = accessLog(log, metrics, () => runtime);
  // Hooks run in the order they are added, and these come before any of the app's.
  observeRequests(server, observe);
  if (settings.cors) await allowOrigins(server, settings.cors);
  const limit =
    settings.rateLimit && limitRate(server, service.name, settings.rateLimit, () => runtime, base);
  if (settings.securityHeaders) addSecurityHeaders(server);

  const drain = new Drain(server.server);
  const reloads = new Reloads();
  reloads.add((next) => () => renewCertificates(server.server, next.server));
  const app = await NestFactory.create<NestFastifyApplication>(
    ServiceModule.around(service.module, config, drain, reloads),
    adapter,
    {
      logger: nestLogger(log),
      abortOnError: false,
    },
  );
  const runtime = app.get(AuthRuntime);
  if (metrics) runtime.events.subscribe((event) => metrics.count(event));
  if (settings.openapi) {
    const { serveOpenApi } = await import('./openapi.js');
    const list = serveOpenApi(app, service.name, service.otherRoutes?.(config) ?? []);
    reloads.add((next) => () => list(service.otherRoutes?.(next) ?? []));
  }
  const wantedPort = service.messagePort?.(config);
  const messages =
    wantedPort === undefined
      ? undefined
      : new (await import('./server/message-server.js')).MessageServer(app, settings, wantedPort);
  await app.init();
  await server.ready();
  refuseTunnels(server.server, runtime);
  const parts = { runtime, limit, observe };
  // CORS is a plug-in of Fastify's.
  if (service.shortcut?.module === service.module && !settings.cors)
    takeShortcut(server, settings, base, { ...parts, handler: app.get(service.shortcut.handler) });
  const checks =
    service.check && settings.checkPort !== undefined
      ? createCheckServer(settings, { ...parts, handler: app.get(service.check) })
      : undefined;
  const checkDrain = checks && new Drain(checks);
  const monitor = metrics && createMetricsServer(settings, metrics, app.get(Health), runtime);
  for (const one of [server.server, checks, monitor]) if (one) refuseUnfitRequests(one, runtime);

  // Before the HTTP port, so that an app which says that it is ready takes messages too.
  const messagePort = await messages?.listen();
  const checkPort = checks && (await listen(checks, settings.checkHost, settings.checkPort ?? 0));
  const port = await listen(server.server, settings.host, settings.port);
  // Last, so that it calls no app ready whose other ports are shut.
  const metricsPort = monitor && (await listen(monitor, settings.host, settings.metricsPort ?? 0));
  const host = settings.host.includes(':') ? `[${settings.host}]` : settings.host;
  const url = `${settings.tls ? 'https' : 'http'}://${host}:${port}`;
  log.info({ url, metricsPort, messagePort, checkPort }, 'listening');
  const reloader =
    read && service.reloadable && new Reloader(read.file, read, service, runtime, reloads);
  return {
    url,
    reload: reloader && (() => reloader.reload('signal')),
    async stop(): Promise<void> {
      reloader?.close();
      await Promise.all([
        drain.run(settings.shutdownDelay, settings.shutdownTimeout),
        checkDrain?.run(settings.shutdownDelay, settings.shutdownTimeout),
        messages?.drain(),
      ]);
      monitor?.close();
      await app.close();
      log.info('stopped');
    },
  };
}

/** Starts an app in the test's own process, on a free port and with no log. */
export function startForTest(service: ServiceDefinition, config: object): Promise<Running> {
  return startService(service, { server: { port: 0 }, ...config }, pino({ enabled: false }));
}

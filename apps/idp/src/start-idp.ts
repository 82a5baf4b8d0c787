import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { containRequest } from '@baton/auth/private/server';
import { createLog, Drain, listen, type Running } from '@baton/service';
import { loadIdpConfig } from './idp.options.js';
import { loadKeys } from './key-file.js';
import { serveLogin } from './login.js';
import { createProvider } from './provider.js';

const WARNING = 'This identity provider is for development only.';

export async function startIdp(configFile: string): Promise<Running> {
  const settings = loadIdpConfig(configFile);
  const log = createLog('idp');
  const provider = createProvider(settings, loadKeys(settings.keyFile));
  provider.on('grant.success', ({ oidc }) => {
    log.info({ grant: oidc.params?.grant_type, client: oidc.client?.clientId }, 'token issued');
  });
  provider.on('grant.revoked', () => log.info('grant revoked'));
  provider.on('server_error', (_context, error) =>
    log.error({ stack: error.stack }, 'server error'),
  );

  const plainAnswers = new Map<string | undefined, object>([
    ['/', { warning: WARNING, discovery: `${settings.issuer}/.well-known/openid-configuration` }],
    ['/health/live', { status: 'live' }],
    ['/health/ready', { status: 'ready' }],
  ]);
  const serve = provider.callback();
  const server = createServer((request, response) => {
    const answer = plainAnswers.get(request.url);
    if (answer)
      response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(answer));
    else if (request.url?.startsWith('/interaction/'))
      containRequest(response, () => serveLogin(provider, settings, request, response));
    else containRequest(response, () => serve(request, response));
  });
  const drain = new Drain(server);
  await listen(server, settings.server.host, settings.server.port);
  const { address } = server.address() as AddressInfo;
  if (address.startsWith('127.') || address === '::1') log.info(WARNING);
  else log.warn(`${WARNING} It listens on ${address}: let no stranger reach it.`);
  log.info({ url: settings.issuer }, 'listening');
  return { url: settings.issuer, stop: () => drain.run(0, 5000) };
}

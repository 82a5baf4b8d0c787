import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { scratchFolder } from './clean-up.js';
import { eventually } from './clock.js';
import { blocksOf, example } from './docs.js';
import { call, startTarget } from './http.js';
import { startLoginIssuer } from './login.js';
import { launch, startGateway } from './processes.js';
import { findProgram } from './programs.js';

async function start(name, port, config, argsOf) {
  const folder = scratchFolder();
  const file = join(folder, 'config.yml');
  writeFileSync(file, config);
  const env = { HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder };
  const program = launch(findProgram(name), argsOf(file, folder), { env });
  const url = `http://127.0.0.1:${port}`;
  // Traefik listens before it has its routes.
  const hasRoutes = async () => expect((await call(url, '/auth/me')).text).not.toMatch(/^404 page/);
  await eventually(() => program.child.exitCode ?? hasRoutes());
  if (program.child.exitCode !== null) throw new Error(program.output);
  return url;
}

export function startNginx(port, locations) {
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  const config = `daemon off; master_process off; pid pid; error_log stderr; events {}
    http {
      access_log off; ${paths.map((name) => `${name}_temp_path ${name};`).join(' ')}
      server { listen 127.0.0.1:${port}; server_name 127.0.0.1; ${locations} }
    }`;
  return start('nginx', port, config, (file, folder) => ['-p', folder, '-c', file, '-e', 'stderr']);
}

export function startCaddy(port, site) {
  const config = `{\nadmin off\nauto_https off\n}\nhttp://127.0.0.1:${port} {\nbind 127.0.0.1\n${site}}\n`;
  return start('caddy', port, config, (file) => [
    'run',
    '--adapter',
    'caddyfile',
    '--config',
    file,
  ]);
}

/** @param middlewares the dynamic config that defines the middleware `baton` */
export function startTraefik(port, middlewares, { 3000: gateway, 8080: app }) {
  const at = (own) => ({ loadBalancer: { servers: [{ url: `http://127.0.0.1:${own}` }] } });
  const http = {
    ...parse(middlewares).http,
    routers: {
      app: { rule: 'PathPrefix(`/`)', service: 'app', middlewares: ['baton'] },
      gateway: { rule: 'PathPrefix(`/auth/`) || PathPrefix(`/.well-known/`)', service: 'gateway' },
    },
    services: { app: at(app), gateway: at(gateway) },
  };
  return start('traefik', port, stringify({ http }), (file) => [
    `--entrypoints.web.address=127.0.0.1:${port}`,
    `--providers.file.filename=${file}`,
    '--global.checknewversion=false',
    '--global.sendanonymoususage=false',
  ]);
}

/** The manual's snippet for a proxy, with the test's ports in place of its own. */
export function snippet(language, ports, heading?) {
  const [code] = blocksOf('docs/forward-auth.md', language, heading);
  return code.replace(/(?<=127\.0\.0\.1:)\d+/g, (port) => ports[port]);
}

/** The manual's config, with a target that records. */
export async function startManual(publicUrl, change?) {
  const [issuer, target] = [await startLoginIssuer(), await startTarget()];
  const env = `PORT=0\nCHECK_PORT=0\nPUBLIC_URL=${publicUrl}\nISSUER=${issuer.url}\nWEB_SECRET=any`;
  const config = example('forward-auth', undefined, { files: { '.env': env } });
  config.auth.clients.web = issuer.client('web');
  config.auth.targets.app.url = target.url;
  change?.(config);
  const gateway = await startGateway(config);
  const { checkPort } = gateway.logs().find(({ msg }) => msg === 'listening');
  return { issuer, target, gateway, checkPort };
}

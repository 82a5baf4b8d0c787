import { writeFileSync } from 'node:fs';
import { transformFileSync } from '@swc/core';
import { here, SIGNING, startServer, write } from './rig.js';

function built(name) {
  if (name.endsWith('.js')) return here(`subjects/${name}`);
  const jsc = {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true },
  };
  const file = here(`subjects/${name.replace('.ts', '.built.js')}`);
  writeFileSync(file, transformFileSync(here(`subjects/${name}`), { jsc }).code);
  return file;
}

export function startPeer(name, { issuer, backEnd }, more) {
  const env = { BACK_END: backEnd.url, ISSUER: issuer.url, PUBLIC_KEY: issuer.publicKey };
  return startServer('0', () => [process.execPath, built(name)], { ...env, ...more });
}

export function startHaproxy({ issuer, backEnd }) {
  const config = (port) => `
global
  nbthread 1
  maxconn 1000
defaults
  mode http
  http-reuse always
  timeout connect 5s
  timeout client 30s
  timeout server 30s
listen gateway
  bind 127.0.0.1:${port}
  http-request set-var(txn.token) http_auth_bearer
  http-request set-var(txn.now) date
  http-request deny unless { var(txn.token),jwt_header_query('$.alg') -m str RS256 }
  http-request deny unless { var(txn.token),jwt_verify(RS256,"${write(issuer.publicKey)}") -m int 1 }
  http-request deny unless { var(txn.token),jwt_payload_query('$.iss') -m str ${issuer.url} }
  http-request deny unless { var(txn.token),jwt_payload_query('$.aud') -m str api }
  http-request deny unless { var(txn.token),jwt_payload_query('$.exp','int'),sub(txn.now) -m int gt 0 }
  server back 127.0.0.1:${backEnd.port}
`;
  return startServer('0', (port) => ['haproxy', '-db', '-f', write(config(port))]);
}

/** Baton with nothing configured but where things are. It is probed once, as it would be in use. */
export async function startBaton(
  { issuer, backEnd },
  { routes = 5, controller = false, assertion = 'assertion', auth, server: serverKeys } = {},
) {
  const table = [
    ...Array.from({ length: routes - 4 }, (_, index) => ({
      path: `/area${index}/items`,
      target: 'back',
    })),
    ...['relay', 'service', 'exchange'].map((credential) => ({
      path: `/${credential}`,
      target: 'back',
      credential,
    })),
    { path: '/assertion', target: 'back', credential: assertion },
  ];
  const config = (port) => ({
    server: { port, ...serverKeys },
    auth: {
      issuers: issuer.options,
      clients: { gateway: issuer.client('gateway') },
      targets: { back: { url: backEnd.url, credential: 'relay' } },
      signing: SIGNING,
      ...auth,
    },
    routes: controller ? undefined : table,
  });
  const program = controller
    ? [built('baton-controller.ts')]
    : [here('../../dist/apps/cli/src/main.js'), 'gateway'];
  const server = await startServer('0', (port) => [
    process.execPath,
    ...program,
    '--config',
    write(JSON.stringify(config(port))),
  ]);
  await (await fetch(`${server.url}/health/ready`)).text();
  return server;
}

/** The `auth` options of replicas that share a new Redis. */
export async function startRedis() {
  const { port } = await startServer('1', (own) => [
    'redis-server',
    '--bind',
    '127.0.0.1',
    '--port',
    own,
    '--save',
    '',
  ]);
  return { store: { url: `redis://127.0.0.1:${port}`, secret: 'x'.repeat(32) } };
}

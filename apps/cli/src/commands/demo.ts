import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { StartError, stopSignal } from '@baton/service';
import type { Command } from '../command.js';
import { demoApps, demoAppsIn, demoUrl, type DemoApp } from '../demo-apps.js';
import { checkPorts, MESSAGE_PORT_VARIABLE } from '../demo-ports.js';
import { DemoProcess } from '../demo-process.js';

/** Ctrl-C reaches every process, and on a busy machine an app's exit can be heard before it. */
const SIGNAL_DELAY = 250;

function welcome(apps: readonly DemoApp[], messagePort: number): string {
  return [
    '',
    'Baton is ready. This demo is for development only: its passwords and secrets are public.',
    '',
    ...apps.map(({ name, url }) => `  ${name.padEnd(12)}${url}`),
    `  ${'messages'.padEnd(12)}tcp://127.0.0.1:${messagePort}, to downstream`,
    '',
    'Ctrl-C stops everything. Start with LOG_LEVEL=info to see each request, and why one is refused.',
    '',
    ...(apps.some(({ config }) => config) ? [] : firstSteps()),
  ].join('\n');
}

/** These hold only for the demo's own configs. */
function firstSteps(): string[] {
  const call = (rest: string): string =>
    `  curl -H "Authorization: Bearer $TOKEN" ${demoUrl('gateway')}/api/${rest}`;
  return [
    `Open ${demoUrl('gateway')} and log in as alice or bob; each password is the name.`,
    'Or get a token in another terminal:',
    '',
    `  TOKEN=$(curl -s ${demoUrl('idp')}/token -d 'grant_type=password&client_id=cli&username=alice&password=alice' | cut -d'"' -f4)`,
    '',
    'Then see whom the downstream service verified, and place an order:',
    '',
    ...['relay', 'service', 'exchange', 'assertion', 'message'].map((way) => call(`whoami/${way}`)),
    call(`orders -H 'Content-Type: application/json' -d '{"item":"book","quantity":2}'`),
    '',
  ];
}

async function run(args: string[]): Promise<void> {
  const { configs } = parseArgs({ args, options: { configs: { type: 'string' } } }).values;
  const apps = configs === undefined ? demoApps() : demoAppsIn(configs);
  const messagePort = await checkPorts(apps);
  const running: DemoProcess[] = [];
  const interrupted = stopSignal().then(() => 'interrupted' as const);
  try {
    // One after another, so that none logs failures while it waits for the one before.
    for (const app of apps) {
      const started = new DemoProcess(app, { [MESSAGE_PORT_VARIABLE]: String(messagePort) });
      running.push(started);
      if (await Promise.race([interrupted, started.ready()])) return;
    }
    console.log(welcome(apps, messagePort));
    const ended = await Promise.race([
      interrupted,
      ...running.map((one) => one.exited.then(() => sleep(SIGNAL_DELAY, one.app))),
    ]);
    if (ended !== 'interrupted')
      throw new StartError(`${ended.name} stopped, so the demo stops too.`);
  } finally {
    await Promise.all(running.map((one) => one.stop()));
  }
}

export const demo: Command = {
  usage: 'demo',
  summary: 'Runs the identity provider, the downstream service and the gateway.',
  details: [
    '  --configs FOLDER  runs only the apps that have a NAME.yaml there, such as examples/keycloak',
    '',
    'They listen on 127.0.0.1. The environment can set:',
    '  IDP_PORT, DOWNSTREAM_PORT, GATEWAY_PORT  9000, 3001 and 3000 by default',
    '  DOWNSTREAM_MESSAGE_PORT                  for messages over TCP; a free one by default',
    '  BATON_DATA_DIR                           where keys and orders are kept; ./.baton by default',
    '  LOG_LEVEL                                warn by default; info shows each request',
  ].join('\n'),
  run,
};

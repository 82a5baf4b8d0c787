import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { projectFile, StartError } from '@baton/service';
import { request } from 'undici';
import type { DemoApp } from './demo-apps.js';

const START_TIMEOUT = 60_000;
const STOP_TIMEOUT = 5000;

/** One app of the demo. It stops by itself if this process dies, as its IPC channel closes. */
export class DemoProcess {
  readonly exited: Promise<unknown>;
  readonly #child: ChildProcess;

  constructor(
    readonly app: DemoApp,
    shared: NodeJS.ProcessEnv,
  ) {
    const env = {
      LOG_FORMAT: 'pretty',
      // At `info`, the gateway's scheduled call would scroll the welcome away.
      LOG_LEVEL: 'warn',
      ...process.env,
      ...shared,
      [app.portVariable]: String(app.port),
    };
    const args = app.config ? ['--config', app.config] : [];
    this.#child = fork(projectFile(`dist/apps/${app.name}/src/main.js`), args, { env });
    this.exited = once(this.#child, 'exit');
  }

  async ready(): Promise<void> {
    const giveUpAt = Date.now() + START_TIMEOUT;
    while (!(await this.#answers())) {
      const { killed, exitCode, signalCode } = this.#child;
      if (signalCode) throw new StartError(`${this.app.name} was ended by ${signalCode}.`);
      if (killed || exitCode !== null || Date.now() > giveUpAt)
        throw new StartError(`${this.app.name} did not become ready.`);
      await sleep(100);
    }
  }

  async stop(): Promise<void> {
    this.#child.kill();
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), STOP_TIMEOUT);
    await this.exited;
    clearTimeout(timer);
  }

  async #answers(): Promise<boolean> {
    try {
      const { statusCode, body } = await request(`${this.app.url}/health/ready`, {
        reset: true,
        headersTimeout: 2000,
      });
      await body.dump();
      return statusCode === 200;
    } catch {
      return false;
    }
  }
}

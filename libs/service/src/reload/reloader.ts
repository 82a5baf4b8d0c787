import { setTimeout as sleep } from 'node:timers/promises';
import { reasonOf } from '@baton/auth/private/base';
import { parseAuthOptions } from '@baton/auth/private/config';
import type { AuthRuntime } from '@baton/auth/private/server';
import { Logger } from '@nestjs/common';
import { readConfig, type UnparsedConfig } from '../config/read-config.js';
import { checkConfig, type ConfigRules, type ServiceConfig } from '../config/service-config.js';
import { changedKeys, keysNeedingRestart } from './changed-keys.js';
import type { Reloads } from './reloads.js';
import { watchFiles } from './watch-files.js';

type Trigger = 'signal' | 'file';

export interface ReloadRules extends ConfigRules {
  /** The app's own top-level keys that it follows through `Reloads`. With none, nothing is reloaded. */
  readonly reloadable?: readonly string[];
}

/** Discovery and the key set are two calls, each with `auth.http.timeout`. */
const CALLS_UNTIL_READY = 2;
const READY_CHECK = 20;

function needRestart(keys: readonly string[]): string {
  return `a restart is needed to change ${keys.join(', ')}`;
}

/** Puts a changed config to work in a running app, one reload at a time. */
export class Reloader {
  readonly #started: unknown;
  #serving: UnparsedConfig;
  #queue = Promise.resolve(true);
  #closed = false;
  #stopWatching: () => void;

  constructor(
    private readonly file: string,
    first: UnparsedConfig,
    private readonly rules: ReloadRules,
    private readonly runtime: AuthRuntime,
    private readonly parts: Reloads,
  ) {
    this.#started = first.value;
    this.#serving = first;
    this.#stopWatching = this.#watch();
  }

  /** Resolves with whether the config was taken. It never rejects: an event tells the reason. */
  reload(trigger: Trigger): Promise<boolean> {
    return (this.#queue = this.#queue.then(async () => {
      try {
        if (!this.#closed) await this.#reload(trigger);
        return true;
      } catch (error) {
        this.runtime.events.emit({ type: 'config.refused', trigger, reason: reasonOf(error) });
        return false;
      }
    }));
  }

  close(): void {
    this.#closed = true;
    this.#stopWatching();
  }

  #watch(): () => void {
    return watchFiles(this.#serving.files, () => this.reload('file'));
  }

  async #reload(trigger: Trigger): Promise<void> {
    const { events } = this.runtime;
    // A renewed certificate must neither wait for a half-made edit of the config, nor put it to work.
    const wanted =
      trigger === 'file'
        ? this.#serving.refill()
        : readConfig(this.file, this.#serving.files.anew());
    const config = checkConfig(this.file, wanted, this.rules);
    const fixed = keysNeedingRestart(this.#started, wanted.value, this.rules.reloadable ?? []);
    // The rest of an edit may rely on them. A file's new content is no such edit.
    if (trigger === 'signal' && fixed.length > 0) throw new Error(needRestart(fixed));
    const changed = changedKeys(this.#serving.value, wanted.value).filter(
      (key) => !fixed.includes(key),
    );
    if (trigger === 'signal' || changed.length > 0) {
      if (!(await this.#switchTo(config))) return;
      for (const doubt of config.doubts) new Logger('Config').warn(doubt);
      events.emit({ type: 'config.reloaded', trigger, changed });
    }
    if (fixed.length > 0)
      events.emit({ type: 'config.refused', trigger, reason: needRestart(fixed) });
    this.#serving = wanted;
    this.#stopWatching();
    this.#stopWatching = this.#watch();
  }

  /** False if the app was stopped meanwhile. */
  async #switchTo(config: ServiceConfig): Promise<boolean> {
    const { runtime } = this;
    const next = runtime.successor(parseAuthOptions(config.auth.reveal()));
    try {
      const switchOver = this.parts.prepare(config, next);
      await this.#waitForIssuers(next);
      if (this.#closed) return false;
      runtime.adopt(next);
      switchOver();
      return true;
    } finally {
      runtime.release(next);
    }
  }

  /** A mistyped issuer must not take every replica out of rotation. One that is down already may stay so. */
  async #waitForIssuers(next: AuthRuntime): Promise<void> {
    const giveUpAt = performance.now() + CALLS_UNTIL_READY * next.settings.http.timeout;
    while (!this.#closed) {
      const down = this.runtime.unreadyIssuers;
      const missing = next.unreadyIssuers.filter((issuer) => !down.includes(issuer));
      if (missing.length === 0) return;
      if (performance.now() > giveUpAt)
        throw new Error(`tokens of ${missing.join(', ')} could not be verified; see keys.failed`);
      await sleep(READY_CHECK);
    }
  }
}

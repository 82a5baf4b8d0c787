import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { option, parseOptions } from '@baton/auth/private/base';
import { projectFile, readConfig, StartError } from '@baton/service';
import { z } from 'zod';

export interface DemoApp {
  readonly name: string;
  readonly portVariable: string;
  readonly port: number;
  readonly url: string;
  /** In place of the app's own config file. */
  readonly config?: string;
}

const port = option.integer(1, 65_535);

export function portIn(variable: string): number | undefined {
  const given = process.env[variable];
  return given ? parseOptions(variable, port, given) : undefined;
}

export function demoApps(): DemoApp[] {
  const file = projectFile('apps/cli/demo.yaml');
  const defaults = parseOptions(file, z.record(z.string(), port), readConfig(file).value);
  return Object.entries(defaults).map(([name, fallback]) => {
    const portVariable = `${name.toUpperCase().replaceAll('-', '_')}_PORT`;
    const chosen = portIn(portVariable) ?? fallback;
    return { name, portVariable, port: chosen, url: `http://127.0.0.1:${chosen}` };
  });
}

/** The apps that have a `NAME.yaml` in this folder, each with that config. */
export function demoAppsIn(folder: string): DemoApp[] {
  const all = demoApps().map((app) => ({ ...app, config: resolve(folder, `${app.name}.yaml`) }));
  const apps = all.filter(({ config }) => existsSync(config));
  if (apps.length > 0) return apps;
  const names = all.map(({ name }) => `${name}.yaml`).join(', ');
  throw new StartError(`${resolve(folder)} has none of ${names}.`);
}

export function demoUrl(name: string): string {
  return demoApps().find((app) => app.name === name)?.url ?? '';
}

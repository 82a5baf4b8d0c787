import type { AuthOptions } from '@baton/auth';
import {
  describeProblem,
  isObject,
  option,
  parseOptions,
  Secret,
  under,
  valueAt,
  type Problem,
} from '@baton/auth/private/base';
import { authOptions, authProblems } from '@baton/auth/private/config';
import type { z } from 'zod';
import { joinedLists } from './joined-lists.js';
import { readConfig, type UnparsedConfig } from './read-config.js';
import { serverOptions, type ServerSettings } from './server.options.js';

/** What an app adds to the `server` and `auth` blocks that every config has. */
export interface ConfigRules<Shape extends z.ZodRawShape = z.ZodRawShape> {
  /** The app's own top-level keys. */
  readonly options?: Shape;
  /** Checks across keys, on the unparsed config. */
  readonly problems?: (config: unknown) => Problem[];
  /** Auth options given in code, such as hooks. The file's keys win. */
  readonly auth?: AuthOptions;
}

export type ServiceConfig<Shape extends z.ZodRawShape = z.ZodRawShape> = z.output<
  z.ZodObject<Shape>
> & {
  readonly server: ServerSettings;
  /** As written, which is what `AuthModule` takes. */
  readonly auth: Secret<AuthOptions>;
  /** What is valid, and probably not meant. One line each. */
  readonly doubts: readonly string[];
};

export function configSchema(own: z.ZodRawShape = {}): z.ZodType<Record<string, unknown>> {
  return option.section({
    $schema: option.text.optional(),
    server: serverOptions,
    auth: authOptions,
    ...own,
  });
}

/** Throws a `ConfigError` with every problem of a file, or of a config that is given in its place. */
export function loadServiceConfig<Shape extends z.ZodRawShape>(
  source: string | object,
  rules: ConfigRules<Shape>,
): ServiceConfig<Shape> {
  return typeof source === 'string'
    ? checkConfig(source, readConfig(source), rules)
    : checkConfig('The config', { value: source, problems: [] }, rules);
}

/** As `loadServiceConfig`, for what has been read already. */
export function checkConfig<Shape extends z.ZodRawShape>(
  file: string,
  { value, problems }: Pick<UnparsedConfig, 'value' | 'problems'>,
  rules: ConfigRules<Shape>,
): ServiceConfig<Shape> {
  const written = valueAt(value, 'auth');
  const auth = isObject(written) ? { ...rules.auth, ...written } : written;
  const config = isObject(value) ? { ...value, auth } : value;
  const parsed = parseOptions(file, configSchema(rules.options), config, [
    ...problems,
    ...under(['auth'], authProblems(auth)),
    ...(rules.problems?.(config) ?? []),
  ]);
  const doubts = joinedLists(config, parsed).map(describeProblem);
  const loaded: Record<string, unknown> = { ...parsed, auth: new Secret(auth), doubts };
  return loaded as ServiceConfig<Shape>;
}

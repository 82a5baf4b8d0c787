import { closest, distance } from 'fastest-levenshtein';
import type { z } from 'zod';

export interface Problem {
  readonly path: readonly PropertyKey[];
  readonly message: string;
}

/** Everything that is wrong with a config, one line each. It quotes keys, never secrets. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';

  constructor(
    source: string,
    readonly problems: readonly Problem[],
  ) {
    super([`${source} is not valid:`, ...problems.map(describeProblem)].join('\n  '));
  }
}

export function describeProblem({ path, message }: Problem): string {
  const keys = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`));
  return path.length === 0 ? message : `${keys.join('').replace(/^\./, '')}: ${message}`;
}

/** For an unknown key with no value. It is not named, as it may be a secret that lost its quotes. */
export const STRAY_TEXT =
  'has an entry with no value; put a space after each colon, and quote a value that holds a comma';

/** The end of a message about a name that is not among `valid`. */
export function suggest(name: string, valid: readonly string[]): string {
  if (valid.length === 0) return '; none is configured';
  const folded = valid.map((one) => one.toLowerCase());
  const nearest = valid[folded.indexOf(closest(name.toLowerCase(), folded))] ?? '';
  return distance(name.toLowerCase(), nearest.toLowerCase()) <= Math.max(2, name.length / 2)
    ? `; did you mean "${nearest}"?`
    : `; expected one of: ${valid.join(', ')}`;
}

export function under(prefix: readonly PropertyKey[], problems: readonly Problem[]): Problem[] {
  return problems.map(({ path, message }) => ({ path: [...prefix, ...path], message }));
}

/**
 * Parses `input` or throws one `ConfigError`. `others` are problems found without the schema,
 * which stops short of checks across keys once a type is wrong.
 */
export function parseOptions<Schema extends z.ZodType>(
  source: string,
  schema: Schema,
  input: unknown,
  others: readonly Problem[] = [],
): z.output<Schema> {
  // A config is parsed once, so compiling a parser for each of its sections would not pay.
  const result = schema.safeParse(input, { error: plainMessage, jitless: true });
  if (result.success && others.length === 0) return result.data;
  const known = new Set(others.map(({ path }) => path.join('.')));
  const found = result.error?.issues.flatMap(problemsOf) ?? [];
  throw new ConfigError(source, [
    ...found.filter(({ path }) => !known.has(path.join('.'))),
    ...others,
  ]);
}

const KINDS: Readonly<Record<string, string>> = {
  string: 'text',
  object: 'a mapping of keys to values',
  record: 'a mapping of names to values',
  array: 'a list',
  boolean: 'true or false',
};

function plainMessage(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return 'is required';
  if (issue.input === null) return 'has no value';
  if (issue.code === 'invalid_type') {
    if (issue.expected === 'string' && typeof issue.input === 'boolean')
      return `must be text, and ${issue.input} is not; quote it if the word is meant`;
    return `must be ${KINDS[issue.expected] ?? `a ${issue.expected}`}`;
  }
  if (issue.code !== 'invalid_value') return undefined;
  const given = typeof issue.input === 'string' ? issue.input : '';
  return `unknown value${suggest(given, issue.values.map(String))}`;
}

function problemsOf(issue: z.core.$ZodIssue): Problem[] {
  if (issue.code === 'unrecognized_keys') {
    const messages = issue.message.split('\n');
    return issue.keys.map((key, index) => ({
      path: messages[index] === STRAY_TEXT ? issue.path : [...issue.path, key],
      message: messages[index] ?? 'unknown key',
    }));
  }
  if (issue.code === 'invalid_key' && String(issue.path.at(-1)).includes(':'))
    return [{ path: issue.path.slice(0, -1), message: STRAY_TEXT }];
  if (issue.code === 'invalid_key') return under(issue.path, issue.issues.flatMap(problemsOf));
  if (issue.code === 'invalid_union' && issue.errors.length > 0) {
    const forms = issue.errors.filter((issues) => !isSwitch(issues));
    const branch =
      forms.find((issues) => !isOtherKind(issues)) ?? forms.at(-1) ?? issue.errors[0] ?? [];
    return under(issue.path, branch.flatMap(problemsOf));
  }
  return [issue];
}

/** Whether a union's branch is the `false` that turns a key off, which is seldom what was meant. */
function isSwitch([issue]: readonly z.core.$ZodIssue[]): boolean {
  return (
    issue?.code === 'invalid_value' && issue.path.length === 0 && issue.values.join() === 'false'
  );
}

/** Whether a union's branch failed only because the value was written in another of its forms. */
function isOtherKind(issues: readonly z.core.$ZodIssue[]): boolean {
  return issues.every(
    (issue) =>
      issue.path.length === 0 &&
      (issue.code === 'invalid_type' ||
        (issue.code === 'invalid_union' && issue.errors.every(isOtherKind))),
  );
}

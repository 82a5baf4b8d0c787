import { isObject } from './json.js';
import { ConfigError } from './options/problems.js';

/**
 * A `.cts` file that has `require('name')` inside a `try`. That is the one synchronous form that
 * every bundler follows if the package is installed, and lets pass if it is not.
 */
type Loader = (onFailure: (error: unknown) => never) => unknown;

/** Not so where the package is there, and lacks one of its own. */
function isMissing(name: string, error: unknown): boolean {
  if (!isObject(error) || error.code !== 'MODULE_NOT_FOUND') return false;
  const [firstLine = ''] = String(error.message).split('\n');
  return firstLine.split(/[\s',]/).includes(name);
}

/** Loads a package that only one feature needs, or says how to get it. */
export function requirePeer<Exports>(name: string, feature: string, load: Loader): Exports {
  return load((error) => {
    if (!isMissing(name, error)) throw error;
    const message = `${feature} needs the package ${name}. Install it with: npm install ${name}`;
    throw new ConfigError('The auth config', [{ path: [], message }]);
  }) as Exports;
}

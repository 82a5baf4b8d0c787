import { z } from 'zod';
import { isObject, isPlainObject } from '../../base/json.js';
import { ConfigError } from '../../base/options/problems.js';
import { section, text } from '../../base/options/values.js';
import type { Credential, HeaderValues } from '../credential.js';
import type { CredentialContext, CustomCredential } from './context.js';

export const customOptions = section({
  type: z.literal('custom'),
  use: text,
  options: z.record(z.string(), z.unknown()).default({}),
});

function isCustomCredential(value: unknown): value is CustomCredential {
  if (!isObject(value)) return false;
  const { headerNames, headers } = value;
  return (
    typeof headers === 'function' &&
    Array.isArray(headerNames) &&
    headerNames.every((name) => typeof name === 'string')
  );
}

/** A `Map`, a `Headers` or a forgotten `return` would pass for no headers, and the call go out bare. */
function areHeaders(value: unknown): value is HeaderValues {
  if (!isObject(value)) return false;
  const values = Object.values(value).flat();
  return (
    (values.length > 0 || isPlainObject(value)) &&
    values.every((one) => typeof one === 'string' || Number.isFinite(one))
  );
}

/** A credential of a type that the application registered in `credentialTypes`. */
export function custom(
  { use, options }: z.output<typeof customOptions>,
  { customTypes }: CredentialContext,
): Credential {
  if (!Object.hasOwn(customTypes, use)) throw new Error(`auth.credentialTypes has no type ${use}`);
  const own: unknown = customTypes[use]?.(options);
  if (!isCustomCredential(own)) {
    const message = 'must return the list headerNames and the function headers, and no promise';
    throw new ConfigError('The auth config', [{ path: ['credentialTypes', use], message }]);
  }
  return {
    headerNames: own.headerNames.map((name) => name.toLowerCase()),
    async headersFor(call) {
      const headers: unknown = await own.headers(call);
      if (areHeaders(headers)) return { headers };
      throw new TypeError(`auth.credentialTypes.${use} must give its headers as an object of text`);
    },
  };
}

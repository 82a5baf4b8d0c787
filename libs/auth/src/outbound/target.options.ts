import { z } from 'zod';
import { isObject, textOf } from '../base/json.js';
import type { Problem } from '../base/options/problems.js';
import { itemsOf } from '../base/options/references.js';
import { tlsOptions } from '../base/options/tls.options.js';
import {
  baseUrl,
  delay,
  flag,
  headers,
  integer,
  list,
  proxyUrl,
  section,
  text,
} from '../base/options/values.js';
import { credentialOptions } from './credentials/registry.js';

const off = z.union([z.literal(false), z.literal('false').transform(() => false as const)]);

const cookieName = text.refine(
  (name) => !/[\s;=*]/.test(name),
  'must be the whole name of one cookie, with no wildcard',
);

export const targetOptions = section({
  url: baseUrl.optional(),
  credential: credentialOptions,
  ambient: flag.default(true),
  allowStoredTokens: flag.default(false),
  timeout: delay.prefault('10s'),
  idleTimeout: delay.prefault('5m'),
  maxConnectionAge: delay.prefault('1m'),
  renewOn: list(
    z.union([
      section({ redirectTo: z.string().regex(/^\/[^?#;]*$/, 'must be a path, with no query') }),
      integer(300, 499),
    ]),
  ).default([401]),
  retry: z
    .union([section({ attempts: integer(1, 10).default(3), delay: delay.prefault('50ms') }), off])
    .prefault({}),
  circuitBreaker: z
    .union([
      section({ failures: integer(1, 10_000).default(10), openFor: delay.prefault('5s') }),
      off,
    ])
    .prefault({}),
  tls: tlsOptions.optional(),
  proxy: proxyUrl.optional(),
  headers: headers.default({}),
  forwardCookies: list(cookieName).default([]),
  preserveHost: flag.default(false),
});

export type TargetSettings = z.output<typeof targetOptions>;
export type HttpTargetSettings = TargetSettings & { readonly url: string };

const HTTP_ONLY = [
  'idleTimeout',
  'maxConnectionAge',
  'renewOn',
  'retry',
  'circuitBreaker',
  'tls',
  'proxy',
  'forwardCookies',
  'preserveHost',
];

/** Keys of an unparsed target that would do nothing on its channel. */
export function channelProblems(target: unknown): Problem[] {
  if (!isObject(target)) return [];
  if (target.url !== undefined)
    return target.allowStoredTokens === undefined
      ? []
      : [{ path: ['allowStoredTokens'], message: 'is for a target with no url' }];
  const message = 'is for HTTP, and the target has no url';
  const credentials = itemsOf(target.credential).filter(
    ([, one]) =>
      isObject(one) &&
      (one.type === 'ntlm' ||
        [true, 'true'].includes(one.dpop as string) ||
        textOf(one.url)?.startsWith('/')),
  );
  return [
    ...HTTP_ONLY.filter((key) => key in target).map((key) => ({ path: [key], message })),
    ...credentials.map(([path]) => ({ path: ['credential', ...path], message })),
  ];
}

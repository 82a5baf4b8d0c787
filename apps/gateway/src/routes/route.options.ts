import { METHODS } from 'node:http';
import { domainToASCII } from 'node:url';
import { hasDotSegment, option } from '@baton/auth/private/base';
import { credentialChoice, isCoherent, ruleShape } from '@baton/auth/private/config';
import { z } from 'zod';
import { hostName } from './hosts.js';
import { isParameter } from './segments.js';

const { filledList, flag, list, section, size, text } = option;

const parametersIn = (path = ''): string[] => path.split('/').filter(isParameter);

const path = z
  .string()
  .regex(/^\//, { error: 'must start with /', abort: true })
  .refine(
    (value) => !/[*?#;\\%]|\/\/|\/\.+(\/|$)/.test(value),
    'must be a plain prefix, with no wildcard, escape or dot segment',
  )
  .refine(
    (value) => !/\{.*\}/.test(value) && parametersIn(value).every((name) => /^:\w+$/.test(name)),
    'a parameter is a whole segment, written :name',
  )
  .refine(
    (value) => new Set(parametersIn(value)).size === parametersIn(value).length,
    'names a parameter twice',
  )
  .refine((value) => value === value.trimEnd(), 'must not end with a blank')
  .transform((value) => value.replace(/\/$/, ''));

export const routeHost = z
  .string()
  .transform((value) => (/[/\\?#]|:\d*$/.test(value) ? '' : (hostName(domainToASCII(value)) ?? '')))
  .refine(Boolean, 'must be one host name, with no scheme, port or wildcard');

const method = z
  .string()
  .toUpperCase()
  .pipe(z.enum(METHODS))
  .refine((name) => name !== 'CONNECT', 'CONNECT names no path, so no route can take it');

const routeOptions = section({
  path,
  host: routeHost.optional(),
  exact: flag.default(false),
  target: text,
  rewrite: z
    .string()
    .regex(/^(\/[^?#\\]*)?$/, 'must be a path that starts with /')
    .refine((value) => !hasDotSegment(value), 'must have no dot segment')
    .transform((value) => value.replace(/\/+$/, ''))
    .optional(),
  rewriteReplies: flag.default(true),
  methods: filledList(method).optional(),
  login: flag.default(false),
  ...ruleShape,
  credential: credentialChoice.optional(),
  maxBodySize: size.prefault('100MiB'),
  endWithToken: flag.default(false),
})
  .refine(isCoherent, 'a public route cannot also ask anything of its caller')
  .refine(
    (route) => parametersIn(route.rewrite).every((name) => parametersIn(route.path).includes(name)),
    { path: ['rewrite'], error: 'names a parameter that the path does not have' },
  );

export type RouteSettings = z.output<typeof routeOptions>;

export const gatewayOptions = { routes: list(routeOptions).default([]) };

import { domainToASCII } from 'node:url';
import { z } from 'zod';
import { delay, duration, headerName, list, section, text } from '../base/options/values.js';

const lifetime = duration.refine((ms) => ms > 0, 'must be more than nothing');

export const cookieDomain = text
  .transform((value) => (/[/\\?#:]/.test(value) ? '' : domainToASCII(value.replace(/^\./, ''))))
  .refine(
    (value) => /^([\w-]+\.)+[a-z][\w-]*$/.test(value),
    'must be a domain such as example.com, with no scheme, port or wildcard',
  );

export const sessionOptions = section({
  client: text.optional(),
  identity: z.enum(['accessToken', 'idToken']).default('accessToken'),
  scope: list(text).default([]),
  audience: text.optional(),
  resource: text.optional(),
  params: z.record(z.string(), text).default({}),
  cookieName: headerName.default('baton_session'),
  cookieDomain: cookieDomain.optional(),
  idleTimeout: lifetime.prefault('30m'),
  absoluteTimeout: lifetime.prefault('12h'),
  loginTimeout: delay.prefault('10m'),
});

export type SessionSettings = z.output<typeof sessionOptions>;

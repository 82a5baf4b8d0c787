import { isIP } from 'node:net';
import { checkKeyPair, option, originPattern, tlsShape } from '@baton/auth/private/base';
import { z } from 'zod';

const { delay, duration, filledList, flag, integer, list, section, text } = option;

const proxyAddress = z.string().refine((value) => {
  const [address = '', bits = '1', ...rest] = value.split('/');
  const range =
    isIP(address) !== 0 &&
    /^[1-9]\d*$/.test(bits) &&
    Number(bits) <= (isIP(address) === 4 ? 32 : 128) &&
    rest.length === 0;
  return range || ['loopback', 'linklocal', 'uniquelocal'].includes(value);
}, 'must be true, false, an address, a range such as 10.0.0.0/8, or loopback');

const host = text.refine(
  (value) => isIP(value) !== 0 || /^[\p{L}\p{N}_.-]{1,253}$/u.test(value),
  'must be an address or a host name, with no scheme, port or brackets',
);

export const addressShape = {
  host: host.default('127.0.0.1'),
  port: integer(0, 65_535).default(3000),
};

export const serverOptions = section({
  ...addressShape,
  metricsPort: integer(0, 65_535).optional(),
  checkPort: integer(0, 65_535).optional(),
  checkHost: host.default('127.0.0.1'),
  checkFrom: z.enum(['forwarded', 'original-url', 'request']).default('forwarded'),
  tls: section({
    ...tlsShape,
    cert: tlsShape.cert.unwrap(),
    clientCertificate: z.enum(['required', 'optional']).optional(),
  })
    .superRefine(checkKeyPair)
    .optional(),
  // Not `flag`: elsewhere a 1 here means one hop, and it must not be taken for "everyone".
  trustProxy: z
    .union([list(proxyAddress), z.boolean(), z.stringbool({ truthy: ['true'], falsy: ['false'] })])
    .default(false),
  cors: section({
    origins: filledList(z.union([originPattern, z.literal('*')])),
    credentials: flag.default(false),
    exposedHeaders: list(option.headerName).default([]),
    maxAge: duration.prefault('10m'),
  })
    .refine(
      ({ origins, credentials }) => !(credentials && origins.includes('*')),
      'credentials needs the origins by name, not *',
    )
    .optional(),
  openapi: flag.default(false),
  securityHeaders: flag.default(true),
  rateLimit: section({
    max: integer(1, 1e9),
    window: delay.prefault('1m'),
    by: z.enum(['caller', 'address']).default('caller'),
  }).optional(),
  headersTimeout: delay.prefault('10s'),
  requestTimeout: delay.prefault('5m'),
  // Node fires a longer timer at once.
  shutdownDelay: duration
    .refine((ms) => ms <= 24 * 86_400_000, 'must be 24d or less')
    .prefault('0s'),
  shutdownTimeout: delay.prefault('25s'),
})
  .refine(
    ({ checkPort, port, metricsPort }) => !checkPort || ![port, metricsPort].includes(checkPort),
    {
      path: ['checkPort'],
      error: 'must be a port of its own, as its answers hold credentials',
    },
  )
  .prefault({});

export type ServerSettings = z.output<typeof serverOptions>;

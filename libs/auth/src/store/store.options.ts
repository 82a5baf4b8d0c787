import { z } from 'zod';
import { tlsOptions } from '../base/options/tls.options.js';
import {
  delay,
  filledList,
  flag,
  isPlaceholder,
  list,
  secret,
  section,
  text,
  UNFILLED,
} from '../base/options/values.js';
import { Secret } from '../base/secret.js';
import { databaseIn, redisUrlProblem } from './redis-url.js';
import type { Store } from './store.js';

const METHODS = ['get', 'swap', 'increment', 'broadcast', 'watch'];

const node = z
  .string()
  .trim()
  .refine(
    (value) => /^([\w.-]+|\[[\da-f:.]+\]):\d+$/i.test(value) && URL.canParse(`redis://${value}`),
    'must be host:port',
  );

const sentinelOptions = section({
  name: text,
  nodes: list(node).default([]),
  username: text.optional(),
  password: secret.optional(),
}).refine(({ username, password }) => !username || password, {
  path: ['password'],
  error: 'is required with username',
});

const clusterOptions = z.union([
  section({ nodes: list(node).default([]) }),
  flag.transform((on) => on && { nodes: [] as string[] }),
]);

function namesDatabase(url = ''): boolean {
  const parsed = URL.parse(url);
  return parsed !== null && databaseIn(parsed) !== 0;
}

export const storeOptions = section({
  url: secret
    .superRefine((url, context) => {
      const problem = url.reveal() === 'memory' ? undefined : redisUrlProblem(url.reveal());
      if (problem) context.addIssue(problem);
    })
    .optional(),
  use: z
    .custom<Store>(
      (store) => METHODS.every((name) => typeof Reflect.get(Object(store), name) === 'function'),
      'must be a Store, given in code',
    )
    .optional(),
  secret: filledList(
    secret.refine((value) => value.reveal().length >= 32, 'must have 32 characters or more'),
  )
    // A later one only opens what was stored before.
    .refine(([first]) => !(first instanceof Secret && isPlaceholder(first.reveal())), UNFILLED)
    .optional(),
  prefix: z
    .string()
    .regex(/^[\w.:-]+$/, 'may hold letters, digits and _ . : -')
    .default('baton'),
  timeout: delay.prefault('1s'),
  tls: tlsOptions.optional(),
  sentinel: sentinelOptions.optional(),
  cluster: clusterOptions.optional(),
})
  .refine(({ url, use }) => !url !== !use, 'takes either url or use')
  .refine(({ sentinel, cluster }) => !sentinel || !cluster, 'takes either sentinel or cluster')
  .refine(
    ({ url, sentinel, cluster }) => !(sentinel ?? cluster) || (url && url.reveal() !== 'memory'),
    {
      path: ['url'],
      error: 'must be a redis:// or rediss:// URL with sentinel or cluster',
    },
  )
  .refine(({ url, cluster }) => !cluster || !namesDatabase(url?.reveal()), {
    path: ['url'],
    error: 'must not name a database: a cluster has only 0',
  })
  .refine(({ url, secret }) => secret !== undefined || url?.reveal() === 'memory', {
    path: ['secret'],
    error: 'is required',
  });

export type StoreSettings = z.output<typeof storeOptions>;

import { randomBytes } from 'node:crypto';
import type * as Bcrypt from 'bcryptjs';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { isObject, isPlainObject } from '../../base/json.js';
import { callback, flag, secret, section } from '../../base/options/values.js';
import { sha256 } from '../../base/secret.js';
import {
  CallerCredential,
  checkNames,
  createCaller,
  isTenant,
  type Caller,
  type CallerDescription,
} from '../../caller/caller.js';
import { invalid } from '../tokens/check-claims.js';
import { credentialIn, type FindCaller } from './authenticator.js';
import requireBcrypt from './require-bcrypt.cjs';
import { rightsShape } from './rights.js';

/** An application's own check of a password: the account's rights, or nothing if it is wrong. */
export type VerifyPassword = (
  username: string,
  password: string,
) => Partial<CallerDescription> | undefined | Promise<Partial<CallerDescription> | undefined>;

const BCRYPT = /^\$2[aby]\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z0-9]{53}$/;

export const basicOptions = section({
  users: z
    .record(
      z
        .string()
        .refine((name) => /^[^:\p{Cc}]+$/u.test(name), 'must be a user name, with no colon'),
      section({
        passwordHash: secret.refine(
          (hash) => BCRYPT.test(hash.reveal()),
          'must be a bcrypt hash, as baton hash-password prints',
        ),
        kind: z.enum(['user', 'service']).default('user'),
        ...rightsShape,
      }),
    )
    .optional(),
  verify: callback<VerifyPassword>().optional(),
  everywhere: flag.default(true),
}).refine(({ users, verify }) => !users !== !verify, 'takes either users or verify');

type Settings = z.output<typeof basicOptions>;

/** bcrypt is slow on purpose, so a password that was right is known by a salted digest from then on. */
function listedUsers(users: NonNullable<Settings['users']>): VerifyPassword {
  const { compare } = requireBcrypt() as typeof Bcrypt;
  const accounts = new Map(Object.entries(users));
  const [anyAccount] = accounts.values();
  const salt = randomBytes(16).toString('hex');
  const checks = new LRUCache<string, Promise<boolean>>({ max: 4096 });
  return async (username, password) => {
    const account = accounts.get(username);
    // An unknown name takes as long as a wrong password.
    const hash = (account ?? anyAccount)?.passwordHash.reveal() ?? '';
    const key = sha256(`${salt}${username}:${password}`);
    const check = checks.get(key) ?? compare(password, hash);
    checks.set(key, check);
    if (!(await check) || !account) return undefined;
    const { kind, scopes, roles, permissions } = account;
    return { kind, scopes, roles, permissions };
  };
}

/** A database gives null for what is missing. */
function given<Value>(shape: z.ZodType<Value>): z.ZodType<Value | undefined> {
  return shape.nullish().transform((value) => value ?? undefined);
}

const names = given(z.array(z.string()));

const accountShape = z.object({
  kind: given(z.enum(['user', 'service'])),
  subject: given(z.string().min(1)),
  issuer: given(z.string().min(1)),
  tenant: given(z.custom<string>(isTenant)),
  clientId: given(z.string()),
  scopes: names,
  roles: names,
  permissions: names,
  actors: names,
  claims: given(z.custom<Caller['claims']>(isObject)),
});

/** A query's rows, an observable and `{ ok: false }` are truthy whatever the password. */
function accountIn(answer: unknown): Partial<CallerDescription> {
  if (answer === true) return {};
  const isAccount =
    isObject(answer) &&
    (Object.keys(accountShape.shape).some((name) => name in answer) ||
      (isPlainObject(answer) && Object.keys(answer).length === 0));
  if (!isAccount)
    throw new TypeError("basic.verify must give an account's fields, {} for none, or undefined");
  const { data, error } = accountShape.safeParse(answer);
  if (data) return data;
  throw new TypeError(`basic.verify gave ${String(error.issues[0]?.path[0])} of the wrong type`);
}

/** A user name and password (RFC 7617). */
export function basic({ users = {}, verify = listedUsers(users) }: Settings): FindCaller {
  const check = async (encoded: string): Promise<Caller> => {
    const [, username, password] =
      /^([^:\p{Cc}]+):(.*)$/su.exec(Buffer.from(encoded, 'base64').toString()) ?? [];
    const answer =
      username && password && /^[\w+/=]+$/.test(encoded)
        ? await verify(username, password)
        : undefined;
    // The name stays out of the reason: people type their password into it.
    if (!answer || !username) throw invalid('the user name or password is wrong');
    const { subject = username, issuer = 'basic', claims, ...account } = accountIn(answer);
    // A name that came with its password is meant, however it reads.
    checkNames('basic.verify', { ...account, issuer, ...(subject !== username && { subject }) });
    return createCaller(
      { ...account, subject, issuer, claims: structuredClone(claims) },
      new CallerCredential('Basic', encoded),
    );
  };
  return (call) => {
    const encoded = credentialIn(call, 'basic');
    return encoded === undefined ? undefined : check(encoded);
  };
}

import { z } from 'zod';
import { anyOf, duration, filledList, flag, list, section, text } from '../base/options/values.js';
import type { AccessRule } from './access-rule.js';

/** The keys of a route that say who may use it. */
export const ruleShape = {
  public: flag.default(false),
  scopes: list(text)
    .transform((scopes) => scopes.flatMap((scope) => scope.trim().split(/\s+/)))
    .optional(),
  roles: filledList(text).optional(),
  permissions: list(text).optional(),
  callers: filledList(z.enum(['user', 'service'])).optional(),
  audience: anyOf(text).optional(),
  acr: filledList(text).optional(),
  maxAge: duration.optional(),
  authenticators: filledList(text).optional(),
};

/** A public rule checks nothing, so it must not seem to. */
export function isCoherent(rule: AccessRule): boolean {
  const { scopes, roles, permissions, callers, audience, acr, maxAge } = rule;
  return (
    !rule.public ||
    (scopes ?? roles ?? permissions ?? callers ?? audience ?? acr ?? maxAge) === undefined
  );
}

export const ruleOptions = section(ruleShape)
  .refine(isCoherent, 'what is public cannot also ask anything of its caller')
  .refine(
    (rule) => !Object.values<unknown>(rule).includes(undefined),
    'a rule that is undefined would ask nothing; leave its key out',
  );

export type RuleOptions = z.input<typeof ruleOptions>;

import { types } from 'node:util';
import { isObservable } from 'rxjs';
import { isObject } from '../base/json.js';
import { checkLists, createCaller, credentialOf, type Caller } from '../caller/caller.js';
import { ORIGIN_CLAIMS } from '../caller/origins.js';
import { AuthError } from '../errors/auth.error.js';

export type CallerChanges = Partial<Pick<Caller, 'scopes' | 'roles' | 'permissions' | 'claims'>>;

/**
 * Runs once for each authenticated request, before its rule is checked. It returns the fields to
 * replace, nothing to leave the caller as it is, or `false` to refuse it with a 403.
 */
export type Enrich = (
  caller: Caller,
) => CallerChanges | false | undefined | Promise<CallerChanges | false | undefined>;

export async function enriched(caller: Caller, enrich: Enrich): Promise<Caller> {
  const answer: unknown = await enrich(caller);
  if (answer === undefined || answer === true) return caller;
  if (!answer) throw new AuthError('forbidden', `enrich refused ${caller.subject}`);
  // Each of these may well stand for a no.
  if (!isObject(answer) || isObservable(answer) || types.isNativeError(answer))
    throw new TypeError('enrich must give the fields to replace, undefined or false');
  const changes: CallerChanges = answer;
  checkLists('enrich', changes);
  const {
    scopes = caller.scopes,
    roles = caller.roles,
    permissions = caller.permissions,
  } = changes;
  const claims = { ...caller.claims, ...structuredClone(changes.claims) };
  // They are part of who the caller is, which is not for `enrich` to change.
  for (const name of ORIGIN_CLAIMS) if (name in claims) claims[name] = caller.claims[name];
  return createCaller({ ...caller, scopes, roles, permissions, claims }, credentialOf(caller));
}

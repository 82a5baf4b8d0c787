import { isObject, valueAt, type JsonObject } from '../../base/json.js';
import { quote } from '../../base/reason.js';
import type { CallerDescription } from '../../caller/caller.js';
import { idOf, type Profile } from '../profiles/profile.js';
import { checkRequiredClaims, invalid } from './check-claims.js';
import { ClaimReader, isBlank, type OnUnreadable } from './claim-reader.js';
import type { IssuerSettings } from './issuer.options.js';

const MAX_ACTORS = 10;

/** Claims that name a user, or tell of a login. */
const OF_A_USER = [
  ...['sub', 'oid', 'uid', 'id', '_id', 'user_id', 'userId', 'user', 'username', 'user_name'],
  ...['preferred_username', 'unique_name', 'upn', 'email', 'name'],
  ...['sid', 'session_state', 'auth_time', 'amr', 'nonce', 'act'],
];

/** Some issuers give a client's own token no `sub`. A user's token that lacks one is no service's. */
function isClientsOwn(claims: JsonObject, profile: Profile, clientId: string): boolean {
  return (
    OF_A_USER.every((name) => isBlank(claims[name])) &&
    profile.isService(claims, clientId, clientId)
  );
}

/** `sub`, unless the token has none or the config falls back on the client's id for a subject. */
function issuersIdFor(subject: string, claims: JsonObject, profile: Profile): string {
  const source = profile.subject.find((path) => idOf(valueAt(claims, path)));
  return source && profile.clientId.includes(source) ? subject : (idOf(claims.sub) ?? subject);
}

function withGranted(
  permissions: string[],
  roles: readonly string[],
  byRole: IssuerSettings['rolePermissions'],
): string[] {
  if (!byRole) return permissions;
  const granted = roles.flatMap((role) =>
    Object.hasOwn(byRole, role) ? (byRole[role] ?? []) : [],
  );
  return [...new Set([...permissions, ...granted])];
}

/** RFC 8693 §4.1: the outermost `act` is the latest actor. */
export function actorsOf(claims: JsonObject): string[] {
  const actors: string[] = [];
  for (let act = claims.act; act !== undefined; act = valueAt(act, 'act')) {
    const name = isObject(act) ? (idOf(act.sub) ?? idOf(act.client_id)) : undefined;
    if (!name) throw invalid('an act claim names no actor');
    if (actors.push(name) > MAX_ACTORS) throw invalid(`act is nested deeper than ${MAX_ACTORS}`);
  }
  return actors;
}

/** Reads a caller from claims that are known to be genuine. */
export function describeCaller(
  claims: JsonObject,
  profile: Profile,
  settings: IssuerSettings,
  onUnreadable?: OnUnreadable,
): CallerDescription {
  if (settings.requireClaims) checkRequiredClaims(claims, settings.requireClaims);
  const read = new ClaimReader(claims, onUnreadable);
  const clientId = read.id(profile.clientId);
  const subject =
    read.id(profile.subject) ??
    (clientId && !settings.claims.subject && isClientsOwn(claims, profile, clientId) && clientId);
  if (!subject) {
    const names = profile.subject.join(' or ');
    throw invalid(`the token has no ${names}; claims.subject says which claim names the caller`);
  }
  if (settings.clientIds && !settings.clientIds.some((allowed) => allowed === clientId)) {
    throw invalid(`the client is ${quote(clientId)}, which is not in clientIds`);
  }
  // A space may be part of a role's name: "Former admin" must not grant "admin".
  const roles = read.names(profile.roles, /\s*,\s*/, { areRoles: true });
  const isService = profile.isService(claims, issuersIdFor(subject, claims, profile), clientId);
  return {
    kind: isService ? 'service' : 'user',
    subject,
    issuer: settings.issuer,
    tenant: settings.tenant?.id,
    clientId,
    // A comma may be part of a scope (RFC 6749 §3.3), so it separates only in a claim named for that.
    scopes: read.names(profile.scopes, settings.claims.scopes ? /[\s,]+/ : /\s+/),
    roles,
    permissions: withGranted(
      read.names(profile.permissions, /[\s,]+/),
      roles,
      settings.rolePermissions,
    ),
    actors: actorsOf(claims),
    claims,
  };
}

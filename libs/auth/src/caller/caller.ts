import { textOf } from '../base/json.js';
import { quote } from '../base/reason.js';
import { Secret, sha256 } from '../base/secret.js';
import type { Origin } from './origins.js';

/** Who calls, through whom, and with what rights. Immutable, and safe to log: it shows no token. */
export interface Caller {
  readonly kind: 'user' | 'service';
  readonly subject: string;
  readonly issuer: string;
  /** What stands for `{tenantid}` in its issuer's name. A subject is unique only within it. */
  readonly tenant?: string;
  /** The OAuth client that the token was issued to. */
  readonly clientId: string | undefined;
  readonly scopes: readonly string[];
  readonly roles: readonly string[];
  readonly permissions: readonly string[];
  /** The services that act for the caller, nearest first. */
  readonly actors: readonly string[];
  readonly claims: Readonly<Record<string, unknown>>;
}

/** A caller as an authenticator describes it. What is left out is empty; `kind` is `user`. */
export type CallerDescription = Pick<Caller, 'subject' | 'issuer'> &
  Partial<Caller> & {
    /** The bearer token that the application verified, for `relay` and `exchange`. No `Caller` shows it. */
    readonly token?: string;
  };

export interface Revocable {
  /** The names under which a credential can be revoked. */
  readonly marks: readonly string[];
  /** In milliseconds since the epoch. */
  readonly issuedAt: number;
}

/** The credential that a caller was verified by. */
export class CallerCredential extends Secret {
  /** How it can be revoked, once that has been worked out. */
  revocable: Revocable | undefined;
  /** The issuer that it was verified by, which with `speaksFor` is not its caller's. */
  signer: Origin | undefined;
  #hash: string | undefined;

  constructor(
    /** A `Seal` is good for its own message alone, and so is never sent on. */
    readonly scheme: 'Bearer' | 'Basic' | 'Seal',
    value: string,
    /** In milliseconds since the epoch. */
    readonly expiresAt = Infinity,
    /** The id of the browser session that holds it. */
    readonly session?: string,
    /** How that session's login can be revoked. Its names need not be those in the token. */
    readonly login?: Revocable,
  ) {
    super(value);
  }

  get hash(): string {
    return (this.#hash ??= sha256(this.reveal()));
  }
}

const NONE: readonly string[] = Object.freeze([]);

/** A database may number its roles. They become text, as they do when read from a token. */
function frozenList(values: readonly string[] | undefined): readonly string[] {
  if (!values?.length) return NONE;
  return Object.freeze(
    Array.from(values, (one) => (Number.isSafeInteger(one) ? String(one) : one)),
  );
}

function deepFreeze<T>(value: T): T {
  if (typeof value === 'object' && value !== null && !Object.isFrozen(value)) {
    Object.freeze(value);
    for (const key in value) deepFreeze(value[key]);
  }
  return value;
}

class VerifiedCaller implements Caller {
  readonly kind: 'user' | 'service';
  readonly subject: string;
  readonly issuer: string;
  // Absent rather than undefined, or it would hide a claim of that name from the claims credential.
  declare readonly tenant?: string;
  readonly clientId: string | undefined;
  readonly scopes: readonly string[];
  readonly roles: readonly string[];
  readonly permissions: readonly string[];
  readonly actors: readonly string[];
  readonly claims: Readonly<Record<string, unknown>>;
  readonly #credential: CallerCredential | undefined;

  constructor(description: CallerDescription, credential: CallerCredential | undefined) {
    this.kind = description.kind ?? 'user';
    this.subject = description.subject;
    this.issuer = description.issuer;
    if (description.tenant !== undefined) this.tenant = description.tenant;
    this.clientId = description.clientId;
    this.scopes = frozenList(description.scopes);
    this.roles = frozenList(description.roles);
    this.permissions = frozenList(description.permissions);
    this.actors = frozenList(description.actors);
    this.claims = deepFreeze(description.claims ?? {});
    this.#credential = credential;
    Object.freeze(this);
  }

  static is(value: unknown): value is Caller {
    return typeof value === 'object' && value !== null && #credential in value;
  }

  static credentialOf(caller: Caller): CallerCredential | undefined {
    return #credential in caller ? caller.#credential : undefined;
  }
}

export function createCaller(
  description: CallerDescription,
  credential?: CallerCredential,
): Caller {
  return new VerifiedCaller(description, credential);
}

/** Whether Baton made it. */
export function isCaller(value: unknown): value is Caller {
  return VerifiedCaller.is(value);
}

/** Nothing for a copy of a caller, and for one that an application described with no token. */
export function credentialOf(caller: Caller): CallerCredential | undefined {
  return VerifiedCaller.credentialOf(caller);
}

/** Whose settings and token ids count for a caller's token. */
export function signerOf(caller: Caller): Origin {
  return credentialOf(caller)?.signer ?? caller;
}

export function isKind(value: unknown): boolean {
  return value === 'user' || value === 'service';
}

/** A database gives null for none, and may number its tenants. */
export function isTenant(value: unknown): boolean {
  return typeof (value ?? '') === 'string' || Number.isSafeInteger(value);
}

/** What `String()` or a template makes of a value that is missing, or is no id. */
const UNMEANT = /^\s*$|(^|[:|/#])(undefined|null|NaN)($|[:|/#])|\[object \w+\]/;

/** Every user with such a name would be one and the same caller. */
export function checkNames(source: string, given: Partial<Caller>): void {
  for (const name of ['subject', 'issuer', 'tenant'] as const) {
    const value = textOf(given[name]);
    const [found] = (value && UNMEANT.exec(value)) ?? [];
    if (found !== undefined)
      throw new TypeError(
        `${source} gave ${quote(found)} in the ${name}, which names nobody; check the field that it is read from`,
      );
  }
}

/** Throws for a caller that the application cannot have meant. `source` names who described it. */
export function checkDescription(source: string, given: Partial<Caller>): void {
  if (!textOf(given.subject) || !textOf(given.issuer))
    throw new TypeError(`${source} must give a subject and an issuer`);
  if (!isTenant(given.tenant)) throw new TypeError(`${source} must give the tenant as text`);
  checkNames(source, given);
  checkLists(source, given);
  if (!isKind(given.kind ?? 'user'))
    throw new TypeError(`${source} must give 'user' or 'service' as the kind`);
}

/** Text would be taken apart into its letters, and a `Set` would be empty. */
export function checkLists(source: string, given: Partial<Caller>): void {
  for (const name of ['scopes', 'roles', 'permissions', 'actors'] as const)
    if (!Array.isArray(given[name] ?? []))
      throw new TypeError(`${source} must give ${name} as a list`);
}

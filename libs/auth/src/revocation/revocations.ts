import { isObject, peekJwt, textOf, type JsonObject } from '../base/json.js';
import { quote } from '../base/reason.js';
import { isTemplate, tenantIn } from '../base/tenant-template.js';
import { credentialOf, signerOf, type Caller } from '../caller/caller.js';
import { zones } from '../caller/zone.js';
import { originsOf } from '../caller/origins.js';
import type { AuthEvents } from '../telemetry/auth-events.js';
import { markOf, markOfNamesake, markOfText } from './marks.js';
import { ALWAYS, type RevocationList } from './revocation-list.js';

/** In milliseconds, for a token that the application verifies by rules of its own. */
const USUAL_TOLERANCE = 30_000;

interface KnownIssuer {
  readonly issuer: string;
  readonly clockTolerance: number;
  readonly requireIss: boolean;
  readonly tenants?: unknown;
  readonly speaksFor?: readonly string[] | undefined;
}

/** Where callers come from whose issuers the application names by itself. */
interface OtherIssuers {
  readonly callerFrom: boolean;
  readonly authenticators: boolean;
}

function isAmong(entries: readonly string[], issuer: string): boolean {
  return entries.some((entry) => (isTemplate(entry) ? tenantIn(entry, issuer) : entry === issuer));
}

/** A worker takes its own service's seals, whose issuers its config need not name. */
function isOfPresentSeal(issuer: string): boolean {
  const caller = zones.getStore()?.caller;
  return caller?.issuer === issuer && credentialOf(caller)?.scheme === 'Seal';
}

/**
 * Makes this service refuse tokens that their issuer still calls good. Each method resolves once
 * the store has the revocation, and rejects with `store_unavailable` if it cannot be written.
 */
export class Revocations {
  readonly #list: RevocationList;
  readonly #issuers: readonly KnownIssuer[];
  readonly #events: AuthEvents;
  readonly #others: OtherIssuers;

  /** @internal */
  constructor(
    list: RevocationList,
    issuers: readonly KnownIssuer[],
    events: AuthEvents,
    others: OtherIssuers,
  ) {
    this.#others = others;
    this.#list = list;
    this.#issuers = issuers;
    this.#events = events;
  }

  /** One access token, given as it is or as the caller that it stands for. */
  async revokeToken(token: string | Caller): Promise<void> {
    const text = typeof token === 'string' ? token : credentialOf(token)?.reveal();
    if (!text || (typeof token !== 'string' && credentialOf(token)?.scheme !== 'Bearer'))
      throw new TypeError('The caller has no access token');
    const own = peekJwt(text, 1) ?? {};
    const { iss, jti, exp, sub }: JsonObject =
      typeof token === 'string' ? own : { ...token.claims, iss: signerOf(token).issuer };
    const issuer = this.#find(iss);
    const id = textOf(jti);
    // Twice the tolerance, as another replica's clock may be behind by as much.
    const margin = 2 * (issuer?.clockTolerance ?? USUAL_TOLERANCE);
    const ends = [exp, own.exp].flatMap((end) =>
      typeof end === 'number' && end > 0 ? Math.min(end * 1000 + margin, ALWAYS) : [],
    );
    // What any service sealed for this token outlives it, and so may a stream that it opened.
    const until = Math.max(...ends, Date.now() + this.#list.keepFor);
    const marks = issuer && id ? [markOf('jti', issuer.issuer, id)] : [];
    // The application may take the same token under a name of its own for the issuer.
    if (marks.length === 0 || this.#others.callerFrom || this.#others.authenticators)
      marks.push(markOfText(text));
    await Promise.all(marks.map((mark) => this.#list.add(mark, ALWAYS, until)));
    this.#events.emit({
      type: 'revocation.added',
      kind: 'token',
      issuer: issuer?.issuer,
      subject: textOf(sub) ?? (typeof token === 'string' ? undefined : token.subject),
    });
  }

  /** Every token and browser session of one login at an issuer (`sid`); with no issuer, at any, unless there are tenants or `callerFrom`. */
  async revokeSession(sessionId: string, issuer?: string): Promise<void> {
    await Promise.all(
      this.#named(sessionId, issuer).map((name) =>
        this.#list.add(markOf('session', name, sessionId), ALWAYS),
      ),
    );
    this.#events.emit({ type: 'revocation.added', kind: 'session', issuer });
  }

  /**
   * All that a subject was issued until now, browser sessions included. It can log in again. Given
   * as a caller, it is told from its namesakes in other tenants and behind the same signer.
   */
  async revokeSubject(subject: string | Caller, issuer?: string): Promise<void> {
    const caller = isObject(subject) ? (subject as Caller) : undefined;
    const [id, name] = caller ? [caller.subject, caller.issuer] : [subject as string, issuer];
    // A tenant with an issuer of its own has no namesakes, and its sessions know only that name.
    const isOwnIssuer = caller && originsOf(caller).length === 1 && this.#find(name)?.tenants;
    const own = caller && !isOwnIssuer ? markOfNamesake(caller) : undefined;
    const marks = own ? [own] : this.#named(id, name).map((one) => markOf('subject', one, id));
    await Promise.all(marks.map((mark) => this.#list.add(mark, Date.now())));
    this.#events.emit({ type: 'revocation.added', kind: 'subject', issuer: name, subject: id });
  }

  /** A tenant comes under its own name. A function is not asked: what it refuses now it may admit later. */
  #find(iss: unknown): KnownIssuer | undefined {
    const listed = this.#issuers.find(({ issuer, requireIss, tenants }) =>
      iss === undefined ? !requireIss : issuer === iss && !tenants,
    );
    if (listed) return listed;
    const entry = this.#issuers.find(({ issuer, tenants }) => {
      const id = tenants ? tenantIn(issuer, iss) : undefined;
      return id !== undefined && (!Array.isArray(tenants) || tenants.includes(id));
    });
    return entry && { ...entry, issuer: String(iss) };
  }

  /** A mistyped argument must not pass for a revocation. */
  #named(id: string, issuer: string | undefined): string[] {
    const spokenFor = this.#issuers.flatMap(({ speaksFor = [] }) => speaksFor);
    const hasTenants = this.#issuers.some(({ tenants }) => tenants) || spokenFor.some(isTemplate);
    if (issuer === undefined && hasTenants)
      throw new TypeError(
        "With tenants the issuer must be named: one id may be two tenants' users",
      );
    if (issuer === undefined && this.#others.callerFrom)
      throw new TypeError('With callerFrom the issuer must be named, as callerFrom names it');
    if (!textOf(id)) throw new TypeError('What is to be revoked must be named by text');
    if (textOf(issuer) && (this.#others.callerFrom || this.#others.authenticators))
      return [String(issuer)];
    const names =
      issuer === undefined
        ? [...new Set([...this.#issuers.map((known) => known.issuer), ...spokenFor])]
        : this.#find(issuer) || isAmong(spokenFor, issuer) || isOfPresentSeal(issuer)
          ? [issuer]
          : [];
    if (names.length === 0) throw new TypeError(`auth.issuers has no issuer ${quote(issuer)}`);
    return names;
  }
}

import { andThen, isThenable, type MaybePromise } from '../base/maybe-promise.js';
import { isCaller, type Caller } from '../caller/caller.js';
import { AuthError, openError } from '../errors/auth.error.js';
import type { AuthEvents } from '../telemetry/auth-events.js';
import { checkAccess, type AccessRule } from './access-rule.js';
import { credentialIn } from './authenticators/authenticator.js';
import type { Authenticators } from './authenticators/registry.js';
import { auditRefusal, type Identity, type IncomingCall } from './incoming-call.js';
import { UnclaimedToken } from './tokens/check-claims.js';

/** Sees every call once its caller is known, or known to be missing. It throws to refuse. */
type Checkpoint = (call: IncomingCall, caller: Caller | undefined) => void;

/** A refusal that holds for a public handler too. */
class Conflict extends AuthError {}

/** The callers that `callerFrom` gave. */
const described = new WeakSet<Caller>();

/** RFC 6750 §2 and §3.1. */
function severalTokens(): AuthError {
  const reason = 'the request has more than one token, in Authorization or the places of tokenFrom';
  return new Conflict('invalid_request', reason, {
    detail: 'The request has more than one token.',
    challenge: { error: 'invalid_request' },
  });
}

function found(caller: unknown): Identity {
  if (caller === undefined || isCaller(caller)) return { caller };
  return { failure: new TypeError('An authenticator gave something that is no caller') };
}

/** Whatever was thrown, `undefined` too, it must not read as a call with no credential. */
function failed(thrown: unknown): Identity {
  return { failure: thrown || new TypeError('An authenticator threw something that is no error') };
}

/** Gives a failure as a value, and stays synchronous where `find` does. */
function attempt(find: () => MaybePromise<Caller | undefined>): MaybePromise<Identity> {
  try {
    const finding = find();
    return isThenable(finding) ? finding.then(found, failed) : found(finding);
  } catch (thrown) {
    return failed(thrown);
  }
}

/** Admits or refuses calls, for every channel. */
export class Gate {
  readonly #checkpoints: Checkpoint[];

  /**
   * @param untilStarted starts the service, which a broker's first messages can come before
   * @param earlier the gate before a reload, whose checkpoints stay
   */
  constructor(
    private readonly authenticators: Authenticators,
    private readonly events: AuthEvents,
    readonly untilStarted: () => MaybePromise<void>,
    earlier?: Gate,
  ) {
    this.#checkpoints = earlier ? earlier.#checkpoints : [];
  }

  add(checkpoint: Checkpoint): void {
    this.#checkpoints.push(checkpoint);
  }

  knows(authenticator: string): boolean {
    return this.authenticators.byName.has(authenticator);
  }

  authenticatorsFor(rules: readonly AccessRule[]): readonly string[] {
    return (
      rules.findLast((rule) => rule.authenticators)?.authenticators ?? this.authenticators.usual
    );
  }

  /** Puts the caller into the call's zone, or throws. Every rule must hold. */
  admit(call: IncomingCall, rules: readonly AccessRule[]): MaybePromise<Caller | undefined> {
    return andThen(this.identify(call, this.authenticatorsFor(rules)), (identity) =>
      this.judge(call, rules, identity),
    );
  }

  /**
   * Asks these authenticators who calls, once for each call.
   * @param oneOfMany whether other handlers serve the call at the same time, as GraphQL resolvers do
   */
  identify(
    call: IncomingCall,
    names: readonly string[],
    oneOfMany = false,
  ): MaybePromise<Identity> {
    if (call.inherit) return call.inherit(names);
    if (
      call.identity &&
      (call.authenticators === names || call.authenticators?.join() === names.join())
    )
      return call.identity;
    if (call.identity && oneOfMany) {
      const reason = 'the handlers of one request ask for different authenticators';
      return { failure: new Conflict('forbidden', reason) };
    }
    call.authenticators = names;
    if (call.tokenPlace === 'several') return (call.identity = { failure: severalTokens() });
    if (call.malformed)
      return (call.identity = { failure: openError('invalid_token', call.malformed) });
    const { identities } = call;
    const identity = identities?.get(names.join()) ?? this.#search(call, names);
    identities?.set(names.join(), identity);
    return (call.identity = identity);
  }

  /** Whether `callerFrom` could still give a caller. It never overrules one of Baton's refusals. */
  awaitsApplication(
    call: IncomingCall,
    rules: readonly AccessRule[],
    { caller, failure }: Identity,
  ): boolean {
    return (
      this.authenticators.callerFrom !== undefined &&
      call.request !== undefined &&
      !caller &&
      // Middleware may have admitted one by an authenticator that does not count here.
      (!call.zone.caller || described.has(call.zone.caller)) &&
      (failure === undefined || failure instanceof UnclaimedToken) &&
      !rules.some((rule) => rule.authenticators)
    );
  }

  /** Asks `callerFrom`, unless another handler of the call has had its answer. */
  askApplication(call: IncomingCall, identity: Identity): MaybePromise<Identity> {
    const ask = (): MaybePromise<Caller | undefined> =>
      andThen(this.authenticators.callerFrom?.(call), (caller) => {
        if (caller) described.add(caller);
        return caller;
      });
    return this.#orElse(identity, () => call.zone.caller ?? ask());
  }

  /** Applies rules to whoever was found. */
  judge(
    call: IncomingCall,
    rules: readonly AccessRule[],
    { caller, failure }: Identity,
  ): Caller | undefined {
    if (caller) call.zone.caller = caller;
    call.rules = rules;
    try {
      if (failure !== undefined && (!(failure instanceof AuthError) || failure instanceof Conflict))
        throw failure as Error;
      if (call.canWait && failure instanceof AuthError && failure.getStatus() > 500) throw failure;
      for (const checkpoint of this.#checkpoints) checkpoint(call, caller);
      if (rules.every((rule) => rule.public)) return caller;
      if (!caller) throw failure ?? new AuthError('missing_credentials', call.whyNoCredential?.());
      for (const rule of rules) checkAccess(caller, rule);
      return caller;
    } catch (error) {
      if (error instanceof AuthError) auditRefusal(this.events, call, error);
      throw error;
    }
  }

  #search(call: IncomingCall, names: readonly string[]): MaybePromise<Identity> {
    const first = attempt(() => andThen(this.untilStarted(), () => this.#find(call, names, 0)));
    return andThen(first, (identity) => {
      if (identity.caller) return identity;
      call.zone.unverifiedToken = credentialIn(call, 'bearer') !== undefined;
      if (!(identity.failure instanceof UnclaimedToken)) return identity;
      const own = names.filter((name) => this.authenticators.own.has(name));
      return this.#orElse(identity, () => this.#find(call, own, 0));
    });
  }

  #orElse(first: Identity, find: () => MaybePromise<Caller | undefined>): MaybePromise<Identity> {
    return andThen(attempt(find), (second) => ((second.caller ?? second.failure) ? second : first));
  }

  /** The first authenticator that finds a credential decides: a bad one is never passed over. */
  #find(
    call: IncomingCall,
    names: readonly string[],
    index: number,
  ): MaybePromise<Caller | undefined> {
    const name = names[index];
    if (name === undefined) return undefined;
    const find = this.authenticators.byName.get(name);
    if (!find)
      throw new Error(`A route asks for the authenticator "${name}", which is not configured`);
    return andThen(find(call), (caller) => {
      if (caller) call.foundBy?.(name);
      return caller ?? this.#find(call, names, index + 1);
    });
  }
}

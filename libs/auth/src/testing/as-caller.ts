import { runIn } from '../caller/run-in.js';
import { CallerCredential, createCaller, type Caller } from '../caller/caller.js';
import { tokenFor } from './caller-tokens.js';

/** A caller with these fields: a user with no rights unless they say more. */
export interface TestCaller extends Partial<Caller> {
  readonly subject: string;
  /** What `relay` and `exchange` take for the caller's token. By default, a JWT that says these fields. */
  readonly token?: string;
}

export function testCaller({ token, ...fields }: TestCaller): Caller {
  const described = createCaller({ issuer: 'test', ...structuredClone(fields) });
  return createCaller(described, new CallerCredential('Bearer', token ?? tokenFor(described)));
}

/** Runs `work` as a request of this caller would, with no application and no server. */
export function asCaller<T>(input: TestCaller, work: (caller: Caller) => T): T {
  const caller = testCaller(input);
  return runIn({ caller }, () => work(caller));
}

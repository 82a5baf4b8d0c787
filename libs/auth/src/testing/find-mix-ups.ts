import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RecordedCall, RecordingTarget } from './recording-target.js';
import type { TestIssuer } from './test-issuer.js';

/** One of the requests that `findMixUps` has you send. */
export interface MarkedRequest {
  /** Nothing for the request of nobody. */
  readonly token: string | undefined;
  /** Digits. Put them where your app passes them on, into the URL or body of its call to the target. */
  readonly mark: string;
}

export interface MixUpSearch {
  readonly issuer: TestIssuer;
  readonly target: RecordingTarget;
  readonly send: (request: MarkedRequest) => unknown;
  /** 50 by default. */
  readonly users?: number;
  /** For each user's token, such as the `scope` that the route needs. */
  readonly claims?: Readonly<Record<string, unknown>>;
  /** For how many milliseconds no call may come before the search ends; 200 by default. */
  readonly quietFor?: number;
}

/** A call that went out as someone else. A subject that is `undefined` stands for nobody. */
export interface MixUp {
  readonly call: RecordedCall;
  readonly madeFor: string | undefined;
  readonly sentAs: string | undefined;
}

/** A target that is called for ever, by a timer say, ends the wait too. */
const QUIET_ROUNDS = 50;

async function untilQuiet(target: RecordingTarget, quietFor: number): Promise<void> {
  for (let [round, seen] = [0, -1]; seen < target.calls.length && round < QUIET_ROUNDS; round++) {
    seen = target.calls.length;
    await sleep(quietFor);
  }
}

/**
 * Sends one request as many users and as nobody, all at once, and reports each call to the target
 * that has one request's mark and another's identity, the service's or none. A user's subject holds
 * the mark too.
 */
export async function findMixUps(search: MixUpSearch): Promise<MixUp[]> {
  const { issuer, target, send, users = 50, claims, quietFor = 200 } = search;
  if (!Number.isInteger(users) || users < 2 || users > 10_000)
    throw new RangeError('findMixUps needs from 2 to 10,000 users');
  const first = randomInt(100_000_000, 900_000_000);
  const requests = Array.from({ length: users + 1 }, (_, index) => {
    const mark = String(first + index);
    // In the middle, so that it waits behind some users, and others behind it.
    const subject = index === users >> 1 ? undefined : `user-${mark}`;
    return { mark, subject, token: subject && issuer.user(subject, claims) };
  });
  const before = target.calls.length;
  await Promise.all(requests.map(async ({ token, mark }) => await send({ token, mark })));
  await untilQuiet(target, quietFor);

  const marked = target.calls
    .slice(before)
    .flatMap((call) =>
      requests
        .filter(({ mark }) => call.url.includes(mark) || call.body.includes(mark))
        .map(({ subject }) => ({ call, madeFor: subject, sentAs: call.identity?.subject })),
    );
  if (new Set(marked.flatMap(({ madeFor }) => madeFor ?? [])).size < 2)
    throw new Error(
      "findMixUps saw no two users' calls: the target must get each request's mark or subject in a URL or body",
    );
  return marked.filter(({ madeFor, sentAs }) => madeFor !== sentAs);
}

import type { Caller } from '@baton/auth';
import { Cancellation } from '@baton/auth/private/base';
import type { Target } from '@baton/auth/private/doctor';
import { boundZone, type Credential, type HttpTarget } from '@baton/auth/private/proxy';
import { examine, type Finding, type Outcome } from './finding.js';

/** Any answer will do, as this goes out with no credential. */
export async function reach(target: HttpTarget | undefined): Promise<Outcome> {
  if (!target)
    return { untried: "not tried: it has no url, and is reached through the app's own client" };
  const reply = await target.send({
    method: 'GET',
    path: target.url.pathname,
    headers: [],
    body: undefined,
    credentials: [],
    zone: undefined,
    cancellation: new Cancellation(),
  });
  reply.discard();
  const said = `${target.settings.url} answered ${reply.status}`;
  if (reply.status >= 502 && reply.status <= 504) throw new Error(said);
  return said;
}

/** Obtains what a call would send, and sends it nowhere. */
export function checkCredential(
  label: string,
  target: Target,
  credentials: readonly Credential[],
  caller: Caller | undefined,
): Promise<Finding> {
  return examine(label, async () => {
    const zone = boundZone(caller && { caller });
    const results = await Promise.allSettled(
      credentials.map(async (one) =>
        target.headersFor({
          method: 'GET',
          url: target.settings.url ?? '',
          credentials: [one],
          zone,
        }),
      ),
    );
    const errors = results.flatMap((result) =>
      result.status === 'rejected' ? [result.reason as Error & { code?: string }] : [],
    );
    const failure = errors.find(({ code }) => code !== 'no_caller');
    if (failure) throw failure;
    return errors.length > 0
      ? { untried: 'not tried: it needs a --token that passes' }
      : 'can be had';
  });
}

import { setTimeout as sleep } from 'node:timers/promises';
import { contain } from '@baton/auth/private/server';
import type { ConfigFiles } from '../config/config-files.js';

const LOOK_EVERY = 500;
/** The cause of a refusal may lie elsewhere, as in an issuer that does not know a new secret yet. */
const RETRY_AFTER = 30_000;

/**
 * Calls `reload`, which tells whether it succeeded, once changed files have come to rest: a key and
 * its certificate are not written at once. It polls, since `fs.watch` misses a swapped link and
 * network volumes. Returns the way to stop.
 */
export function watchFiles(files: ConfigFiles, reload: () => Promise<boolean>): () => void {
  let watching = files.stamp !== '';
  const look = async (): Promise<string | undefined> => {
    await sleep(LOOK_EVERY, undefined, { ref: false });
    const stamp = await files.stampNow();
    return watching ? stamp : undefined;
  };
  const watch = async (): Promise<void> => {
    let [tried, seen, retryAt] = [files.stamp, files.stamp, Infinity];
    for (let stamp = await look(); stamp !== undefined; stamp = await look()) {
      if (stamp === seen && (stamp !== tried || performance.now() >= retryAt)) {
        tried = stamp;
        retryAt = (await reload()) ? Infinity : performance.now() + RETRY_AFTER;
      }
      seen = stamp;
    }
  };
  if (watching) contain('The watch for changed files', watch);
  return () => void (watching = false);
}

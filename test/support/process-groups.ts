import { spawn } from 'node:child_process';

/** Reads lists of groups, and kills the last when its input ends, as it does if the worker dies. */
const WATCH = 'while read -r line; do last=$line; done; [ -z "$last" ] || kill -s KILL -- $last';

const groups = new Set();
let watcher;

function tellWatcher() {
  watcher ??= spawn('sh', ['-c', WATCH], { detached: true, stdio: ['pipe', 'ignore', 'ignore'] });
  watcher.stdin.write(`${[...groups].map((pid) => -pid).join(' ')}\n`);
}

/** The group that `pid` leads ends with this test file, even if Jest is killed. */
export function watchGroup(pid) {
  groups.add(pid);
  tellWatcher();
}

export function killGroup(pid) {
  if (!groups.delete(pid)) return;
  if (watcher) tellWatcher();
  try {
    process.kill(-pid, 'SIGKILL');
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

export function killAllGroups() {
  watcher?.stdin.end();
  watcher = undefined;
}

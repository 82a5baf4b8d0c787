import { scratchFolder } from './clean-up.js';
import { outliveConnections } from './connections.js';
import { blocksOf, example } from './docs.js';
import { freePort } from './http.js';
import { launch, succeed } from './processes.js';

export const STORE_SECRET = 'any text of thirty-two characters';

/** The rules of the manual's `ACL SETUSER` line. */
export const documentedRights = () =>
  blocksOf('docs/redis.md', 'text', 'Rights in Redis')[0].trim().split(' ').slice(5);

/** A real Redis that writes everything to disk, and can be killed and started again. */
export async function startRedis() {
  const [port, cwd] = [await freePort(), scratchFolder()];
  let program;
  const redis = {
    port,
    store: example('operations', 'Replicas', {
      files: { '.env': `REDIS_URL=redis://127.0.0.1:${port}\nSTORE_SECRET=${STORE_SECRET}` },
    }).store,
    cli: async (...args) => (await succeed('redis-cli', ['-p', port, ...args])).trim(),
    /** Gives the user `baton` these rights and no others, and returns a store that logs in as it. */
    async storeWith(rights) {
      const rules = ['reset', 'on', '>redis-password', ...rights];
      expect(await redis.cli('acl', 'setuser', 'baton', ...rules)).toBe('OK');
      return { ...redis.store, url: `redis://baton:redis-password@127.0.0.1:${port}` };
    },
    async start() {
      program = launch(
        'redis-server',
        ['--bind', '127.0.0.1', '--port', port, '--appendonly', 'yes', '--appendfsync', 'always'],
        { cwd },
      );
      await program.until(() => program.output.includes('Ready to accept'));
    },
    kill: () => program.stop('SIGKILL'),
    signal: (name) => program.child.kill(name),
  };
  await redis.start();
  outliveConnections(port);
  return redis;
}

import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cacheFolder, fillOnce, maven, run } from '../tools.js';

export const VERSION = '26.7.3';
export const HOME = cacheFolder(`keycloak-${VERSION}`, [fileURLToPath(import.meta.url)]);
/** A JVM that starts quickly and stays small. */
export const JAVA_OPTS = '-Xms128m -Xmx512m -XX:TieredStopAtLevel=1 -XX:+UseSerialGC';
/** The administrator of the realm `master`. */
export const ADMIN = { username: 'admin', password: 'admin' };

export default function fetchKeycloak() {
  fillOnce(HOME, (cwd) => {
    const artifact = `org.keycloak:keycloak-quarkus-dist:${VERSION}:tar.gz`;
    const archive = join(cwd, `keycloak-quarkus-dist-${VERSION}.tar.gz`);
    maven(['dependency:copy', `-Dartifact=${artifact}`, `-DoutputDirectory=${cwd}`], { cwd });
    run('tar', ['-xzf', archive, '--strip-components=1'], { cwd });
    rmSync(archive);

    const env = { ...process.env, JAVA_OPTS, KC_CACHE: 'local', PASSWORD: ADMIN.password };
    const kc = (...args) => run(join(cwd, 'bin/kc.sh'), args, { cwd, env });
    kc('build', '--db=dev-file');
    // This also makes the database's tables, which is most of a first start. Each test copies them.
    mkdirSync(join(cwd, 'data'), { recursive: true });
    const account = ['--username', ADMIN.username, '--password:env', 'PASSWORD'];
    kc('bootstrap-admin', 'user', '--optimized', ...account);
  });
}

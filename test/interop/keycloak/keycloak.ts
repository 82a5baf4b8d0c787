import { randomUUID } from 'node:crypto';
import { cpSync, existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '../../support/clean-up.js';
import { freePort } from '../../support/http.js';
import { simpleBrowser } from '../../support/login.js';
import { launch, ROOT, UNBUNDLED } from '../../support/processes.js';
import { ADMIN, HOME, JAVA_OPTS } from './fetch.js';

/** For the hook that calls `startKeycloak`. */
export const START_TIMEOUT = 300_000;

export const REALM = readFileSync(join(ROOT, 'examples/keycloak/realm.json'), 'utf8');
export const DEMO_GATEWAY = 'http://127.0.0.1:3000';

/** The token endpoint's answer, with its `status`. */
async function askToken(issuer, form, headers?) {
  const body = new URLSearchParams(form);
  const url = `${issuer}/protocol/openid-connect/token`;
  const response = await fetch(url, { method: 'POST', body, headers });
  return { status: response.status, ...(await response.json()) };
}

async function accessToken(asking) {
  const reply = await asking;
  if (!reply.access_token) throw new Error(`Keycloak refused: ${JSON.stringify(reply)}`);
  return reply.access_token;
}

/** Calls the admin API. It resolves with the answer's JSON, or with the id of what was created. */
function adminApi(url) {
  const form = { grant_type: 'password', client_id: 'admin-cli', ...ADMIN };
  let token;
  return async function admin(method, path, body?, again = true) {
    token ??= accessToken(askToken(`${url}/realms/master`, form));
    const response = await fetch(`${url}/admin/realms${path}`, {
      method,
      headers: { authorization: `Bearer ${await token}`, 'content-type': 'application/json' },
      body: body && JSON.stringify(body),
    });
    const text = await response.text();
    if (response.status === 401 && again) {
      token = undefined;
      return admin(method, path, body, false);
    }
    if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${text}`);
    return text ? JSON.parse(text) : response.headers.get('location')?.split('/').at(-1);
  };
}

/** Fills in Keycloak's form in Chromium. */
export async function enterPassword(page, user, password = user) {
  await page.locator('#username').fill(user);
  await page.locator('#password').fill(password);
  await page.locator('#kc-login').click();
}

/** Sends Keycloak's form as a `simpleBrowser` got it. */
export function submit(browser, form, user) {
  const action = /<form [^>]*action="([^"]+)"/.exec(form.text)?.[1].replaceAll('&amp;', '&');
  if (!action) throw new Error(`${form.url} gave ${form.status}, and no form:\n${form.text}`);
  return browser.step(action, {
    body: new URLSearchParams({ username: user, password: user }).toString(),
    headers: { 'content-type': 'application/x-www-form-urlencoded' },
  });
}

/** Logs in at a Baton app through Keycloak's form, and returns the options of a request in that session. */
export async function logIn(app, user = 'alice', browser = simpleBrowser()) {
  const back = await submit(browser, await browser.visit(`${app}/auth/login`), user);
  const finished = await browser.step(back.next);
  if (finished.status !== 302) throw new Error(`The login gave ${finished.text}`);
  return { headers: { cookie: browser.cookie() } };
}

/**
 * Imports the realm of `examples/keycloak`.
 * @param gateway the app that users log in at, and whose assertions the realm trusts
 * @param edit changes the realm's JSON first
 */
async function importRealm(url, admin, name, { gateway = DEMO_GATEWAY, edit } = {}) {
  let text = REALM.replaceAll(DEMO_GATEWAY, gateway);
  // A user's id is unique among all realms.
  if (name !== JSON.parse(REALM).realm)
    for (const { id } of JSON.parse(REALM).users) text = text.replaceAll(id, randomUUID());
  const realm = { ...JSON.parse(text), realm: name };
  edit?.(realm);
  await admin('POST', '', realm);

  const issuer = `${url}/realms/${name}`;
  const secretOf = (id) => realm.clients.find(({ clientId }) => clientId === id)?.secret;
  const ask = (id, form, headers?) => {
    const secret = secretOf(id) && { client_secret: secretOf(id) };
    return askToken(issuer, { client_id: id, ...secret, ...form }, headers);
  };
  return {
    issuer,
    /** The admin API, below this realm's path. */
    admin: (method, path, body?) => admin(method, `/${name}${path}`, body),
    /** The `sub` of a user. */
    idOf: (user) => realm.users.find(({ username }) => username === user).id,
    /** An entry of `auth.issuers`. */
    options: (audience = 'gateway') => ({ issuer, profile: 'keycloak', audience }),
    /** An entry of `auth.clients`. */
    client: (clientId = 'gateway') => ({ issuer, clientId, clientSecret: secretOf(clientId) }),
    ask,
    userToken: (user = 'alice', client = 'cli', more = {}) =>
      accessToken(ask(client, { grant_type: 'password', username: user, password: user, ...more })),
    serviceToken: (client = 'gateway') =>
      accessToken(ask(client, { grant_type: 'client_credentials' })),
  };
}

/** Keycloak on loopback with one realm, until the test or the file ends. */
export async function startKeycloak({ name = 'baton', ...options } = {}) {
  if (!existsSync(join(HOME, '.complete')))
    throw new Error('Keycloak is not fetched. Run: node test/interop/fetch.js keycloak');
  const home = scratchFolder();
  for (const part of ['bin', 'conf', 'data'])
    cpSync(join(HOME, part), join(home, part), { recursive: true });
  for (const part of ['lib', 'providers', 'themes'])
    symlinkSync(join(HOME, part), join(home, part));

  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const program = launch(
    join(home, 'bin/kc.sh'),
    [
      ...['start', '--optimized', '--cache=local', `--hostname=${url}`],
      ...['--http-enabled=true', '--http-host=127.0.0.1', `--http-port=${port}`],
      // Keycloak would lose a back-channel logout on a connection to the last test's app.
      '--spi-connections-http-client--default--reuse-connections=false',
    ],
    { cwd: home, env: { ...UNBUNDLED, JAVA_OPTS: `${JAVA_OPTS} -Djava.io.tmpdir=${home}` } },
  );
  await program.until(() => program.output.includes('Listening on'), START_TIMEOUT);

  const admin = adminApi(url);
  const addRealm = (another, more?) => importRealm(url, admin, another, more);
  return { url, program, addRealm, ...(await addRealm(name, options)) };
}

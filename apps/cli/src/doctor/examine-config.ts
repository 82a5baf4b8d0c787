import type { Caller } from '@baton/auth';
import { ConfigError, namesIn, peekJwt, reasonOf } from '@baton/auth/private/base';
import { expandChoice, parseAuthOptions } from '@baton/auth/private/config';
import {
  checkAccess,
  isIssuerOf,
  MemoryStore,
  requirementsOf,
  tokenCheck,
} from '@baton/auth/private/doctor';
import { AuthRuntime } from '@baton/auth/private/server';
import { loadServiceConfig, readConfig } from '@baton/service';
import { z } from 'zod';
import { gateway, type RouteSettings } from '../../../gateway/src/index.js';
import { requestAs } from './check-clients.js';
import { checkIssuer, checkTenants } from './check-issuers.js';
import { checkStore } from './check-store.js';
import { checkCredential, reach } from './check-targets.js';
import { examine, type Finding } from './finding.js';

/** What became of the issuer that an assertion names for its caller. */
function vouching({ issuer, claims: { iss, caller_iss } }: Caller): string {
  if (typeof caller_iss !== 'string' || caller_iss === iss) return '';
  return caller_iss === issuer
    ? `, of the issuer ${JSON.stringify(issuer)}, for which its signer speaks`
    : `; its issuer is the signer, and not ${JSON.stringify(caller_iss)}, as the signer has no speaksFor`;
}

interface RouteReport {
  readonly path: string;
  readonly methods: string;
  readonly rule: string;
  readonly target: string;
  readonly credential: string;
  /** With a token that passes: whether this route admits it, or why not. */
  readonly token?: string;
}

export interface Report {
  readonly ok: boolean;
  readonly findings: readonly Finding[];
  readonly routes: readonly RouteReport[];
}

/** A config with no routes may be another app's, with keys that only it can judge. */
function ownKeys(file: string): string[] {
  const keys = namesIn(readConfig(file).value);
  return keys.some((key) => /^rout/i.test(key))
    ? []
    : keys.filter((key) => !/^(\$schema|serv|auth)/i.test(key));
}

function verdict(caller: Caller, route: RouteSettings): string {
  try {
    if (route.authenticators?.includes('bearer') === false)
      return 'refused: the route takes no bearer token';
    if (!route.public) checkAccess(caller, route);
    return 'admitted';
  } catch (error) {
    return `refused: ${reasonOf(error)}`;
  }
}

function describe(
  route: RouteSettings,
  { targets }: AuthRuntime,
  caller: Caller | undefined,
): RouteReport {
  const ofTarget = targets.get(route.target).settings.credential;
  return {
    path: `${route.host ?? ''}${route.path || '/'}${route.exact ? ' (exact)' : ''}`,
    methods: route.methods?.join(',') ?? 'any',
    rule: route.public ? 'public' : requirementsOf([route]).join('; ') || 'any caller',
    target: route.target,
    credential: expandChoice(route.credential ?? ofTarget, ofTarget)
      .map(({ type }) => type)
      .join(' + '),
    token: caller && verdict(caller, route),
  };
}

/** The checks of a real request. Replay marks go to a store of their own, so that no token is spent. */
async function checkToken(token: string, runtime: AuthRuntime): Promise<Caller> {
  return tokenCheck(runtime.verifier, runtime.revoked, new MemoryStore())(token, undefined);
}

async function examineLive(
  runtime: AuthRuntime,
  routes: readonly RouteSettings[],
  token: string | undefined,
): Promise<Omit<Report, 'ok'>> {
  const { verifier, issuers, targets, httpTargets } = runtime;
  const credentials = [
    ...[...targets.all.values()].flatMap(({ settings }) => settings.credential),
    ...routes.flatMap(({ credential, target }) =>
      credential ? expandChoice(credential, targets.get(target).settings.credential) : [],
    ),
  ];
  const findings = await Promise.all([
    ...verifier.issuers.map((issuer) => checkIssuer(issuer, runtime)),
    ...verifier.tenants.map((tenants) => checkTenants(tenants, runtime)),
    ...[...issuers.clients].map(([name, client]) =>
      examine(`client ${name}`, () => requestAs(client, credentials, runtime)),
    ),
    ...[...targets.all.keys()].map((name) =>
      examine(`target ${name}`, () => reach(httpTargets.all.get(name))),
    ),
    checkStore(runtime),
  ]).then((found) => found.flat());

  let caller: Caller | undefined;
  const ofToken = async (given: string): Promise<string> => {
    caller = await checkToken(given, runtime);
    return `passes, as the ${caller.kind} ${JSON.stringify(caller.subject)} with scopes ${JSON.stringify(caller.scopes)} and roles ${JSON.stringify(caller.roles)}${vouching(caller)}`;
  };
  if (token !== undefined) {
    const named = peekJwt(token, 1)?.iss;
    const issuer =
      runtime.settings.issuers.find((known) => isIssuerOf(named, known)) ??
      verifier.tenants.find((tenants) => tenants.idIn(named))?.settings;
    const unreadable: string[] = [];
    runtime.events.subscribe(
      (event) => event.type === 'claim.unreadable' && unreadable.push(event.reason),
    );
    findings.push(await examine('token', () => ofToken(token), issuer));
    for (const reason of unreadable)
      findings.push(await examine('claims of the token', () => Promise.reject(new Error(reason))));
  }
  for (const [name, target] of targets.all) {
    findings.push(
      await checkCredential(`credential of ${name}`, target, target.credentials, caller),
    );
  }
  for (const route of routes.filter(({ credential }) => credential)) {
    const target = targets.get(route.target);
    findings.push(
      await checkCredential(
        `credential of ${route.path || '/'}`,
        target,
        target.credentialsOf(route.credential),
        caller,
      ),
    );
  }
  return { findings, routes: routes.map((route) => describe(route, runtime, caller)) };
}

export async function examineConfig(file: string, token: string | undefined): Promise<Report> {
  let runtime: AuthRuntime | undefined;
  try {
    const own = ownKeys(file);
    const options = {
      ...Object.fromEntries(own.map((key) => [key, z.unknown()])),
      ...gateway.options,
    };
    const config = loadServiceConfig(file, { ...gateway, options });
    runtime = new AuthRuntime(parseAuthOptions(config.auth.reveal()));
    const { findings, routes } = await examineLive(runtime, config.routes, token);
    const detail = [`${file} is valid`, ...config.doubts].join('; but ');
    const others = own.map((key) => ({
      check: `config key ${key}`,
      ok: true,
      tried: false,
      detail: `not checked: ${key} is the app's own`,
    }));
    return {
      ok: findings.every(({ ok }) => ok),
      findings: [{ check: 'config', ok: true, tried: true, detail }, ...others, ...findings],
      routes,
    };
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return {
      ok: false,
      findings: [{ check: 'config', ok: false, tried: true, detail: error.message }],
      routes: [],
    };
  } finally {
    await runtime?.close();
  }
}

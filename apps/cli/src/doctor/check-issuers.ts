import { introspectsAll, type Tenants, type TrustedIssuer } from '@baton/auth/private/doctor';
import type { AuthRuntime } from '@baton/auth/private/server';
import { examine, type Finding, type Outcome } from './finding.js';

const TENANTS_TRIED = 5;
const KEYCLOAK_ENDPOINT = /\/realms\/[^/]+\/protocol\/openid-connect\//;

async function keysOf(issuer: TrustedIssuer): Promise<string> {
  const { keySet } = issuer;
  await keySet?.refresh();
  if (keySet?.failure) throw new Error(keySet.failure);
  return `${issuer.usableKeys.length} ${keySet ? 'published' : 'in the config'}`;
}

async function skewAt(url: string, tolerance: number, { issuers }: AuthRuntime): Promise<Outcome> {
  const theirs = Date.parse((await issuers.http.send(url)).headers.date ?? '');
  if (Number.isNaN(theirs)) return { untried: 'unknown: the issuer sends no Date header' };
  // The header is rounded down to a second.
  const skew = Math.round((Date.now() - theirs - 500) / 1000);
  const said = `this machine's clock is ${Math.abs(skew)} s ${skew < 0 ? 'behind' : 'ahead of'} the issuer's`;
  if (Math.abs(skew) * 1000 > Math.max(tolerance, 1000))
    throw new Error(`${said}; clockTolerance is ${tolerance / 1000} s`);
  return Math.abs(skew) > 1 ? said : 'in step';
}

/** Without its profile, Keycloak's tokens pass, and nothing shows that they are misread. */
async function checkProfile({ settings, keySet, discovery }: TrustedIssuer): Promise<Finding[]> {
  const { profile, claims, issuer, jwksUrl, introspection } = settings;
  if (profile !== 'standard' || claims.service) return [];
  const given = jwksUrl ?? introspection?.url;
  const url =
    given ?? (keySet || introspection ? await discovery.endpoint('jwks_uri').catch(() => '') : '');
  if (!KEYCLOAK_ENDPOINT.test(url)) return [];
  const problem = 'it looks like Keycloak, whose services count as users with the standard profile';
  return [await examine(`profile of ${issuer}`, () => Promise.reject(new Error(problem)))];
}

export async function checkIssuer(issuer: TrustedIssuer, runtime: AuthRuntime): Promise<Finding[]> {
  return [...(await checkEndpoints(issuer, runtime)), ...(await checkProfile(issuer))];
}

async function checkEndpoints(issuer: TrustedIssuer, runtime: AuthRuntime): Promise<Finding[]> {
  const { settings, keySet } = issuer;
  const findings = settings.introspection
    ? [await examine(`introspection at ${settings.issuer}`, () => introspects(runtime))]
    : [];
  if (introspectsAll(settings)) return findings;
  let url = settings.jwksUrl;
  if (keySet && !url) {
    const found = await examine(`discovery of ${settings.issuer}`, async () => {
      url = await issuer.discovery.endpoint('jwks_uri');
      return 'the issuer matches';
    });
    if (!found.ok) return [...findings, found];
    findings.push(found);
  }
  const keys = await examine(`keys of ${settings.issuer}`, () => keysOf(issuer), settings);
  const clockUrl = keys.ok && url;
  findings.push(keys);
  if (clockUrl)
    findings.push(
      await examine(`clock of ${settings.issuer}`, () =>
        skewAt(clockUrl, settings.clockTolerance, runtime),
      ),
    );
  return findings;
}

async function introspects({ verifier }: AuthRuntime): Promise<string> {
  try {
    await verifier.verify('not-a-token');
  } catch (error) {
    if ((error as { code?: string }).code === 'invalid_token') return 'it refuses a made-up token';
    throw error;
  }
  throw new Error('the issuer calls a made-up token active');
}

/** The first few of a list stand for all. A config file cannot hold a function. */
export async function checkTenants(tenants: Tenants, runtime: AuthRuntime): Promise<Finding[]> {
  const { issuer, tenants: admitted } = tenants.settings;
  const listed = Array.isArray(admitted) ? admitted : [];
  const findings = await Promise.all(
    listed
      .slice(0, TENANTS_TRIED)
      .map(async (id) => checkIssuer((await tenants.admit(id)).issuer, runtime)),
  );
  if (findings.length === listed.length) return findings.flat();
  const untried = `not tried: all but the first ${TENANTS_TRIED} of ${listed.length}; a --token tries its own`;
  return [...findings.flat(), await examine(`tenants of ${issuer}`, () => ({ untried }))];
}

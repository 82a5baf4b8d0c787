import type { KeyObject } from 'node:crypto';
import { z } from 'zod';
import {
  anyOf,
  delay,
  duration,
  filledList,
  flag,
  list,
  section,
  text,
  url,
} from '../../base/options/values.js';
import { isTemplate, leavesHostOpen, TENANT } from '../../base/tenant-template.js';
import { requireHttps } from '../../oauth/discovery.js';
import {
  ALGORITHMS,
  algorithmsOf,
  PUBLIC_KEY_ALGORITHMS,
  publicKeyOption,
  sharedSecretOption,
} from '../../signing/keys.js';
import { checkEntra, isMisspeltEntra, withEntraGuids } from '../profiles/entra.options.js';
import { checkTenants, tenantsOption } from '../tenants/tenants.options.js';

/** Compared with a claim letter by letter. */
const exact = text.refine((value) => value === value.trim(), 'must not start or end with a blank');

const spokenFor = exact
  .refine((name) => !name.includes('*'), `takes no *: name each issuer, or use ${TENANT}`)
  .refine(
    (name) => !/[{}]/.test(name.replaceAll(TENANT, '')),
    `can have no placeholder but ${TENANT}`,
  )
  .refine(
    (name) => !isTemplate(name) || (name.replaceAll(TENANT, '') !== '' && !leavesHostOpen(name)),
    `must fix more than that, or ${TENANT} could stand for anyone's issuer`,
  )
  .refine(
    (name) => !isMisspeltEntra(name),
    `must have the tenant's GUID in lower case, as Entra ID's tokens do, or ${TENANT}`,
  );

const shape = section({
  issuer: z.string().trim().min(1, 'must not be empty'),
  audience: z.union([z.literal(false), anyOf(exact)]).optional(),
  requireIss: flag.default(true),
  idTokens: flag.default(false),
  requireClaims: z
    .record(z.string().min(1), filledList(z.union([text, z.boolean().transform(String)])))
    .refine((claims) => Object.keys(claims).length > 0, 'must name a claim')
    .optional(),
  profile: z
    .enum(['standard', 'keycloak', 'entra', 'auth0', 'okta', 'cognito'])
    .default('standard'),
  tenants: tenantsOption.optional(),
  speaksFor: filledList(spokenFor).optional(),
  discoveryUrl: url.optional(),
  jwksUrl: url.optional(),
  publicKey: filledList(publicKeyOption).optional(),
  secret: filledList(sharedSecretOption).optional(),
  allowHttp: flag.optional(),
  algorithms: filledList(z.enum(ALGORITHMS)).optional(),
  clientIds: anyOf(exact).optional(),
  clockTolerance: duration.prefault('30s'),
  keys: section({
    maxAge: delay.prefault('10m'),
    staleFor: duration.prefault('1h'),
    cooldown: delay.prefault('5s'),
    lazy: flag.default(false),
  }).prefault({}),
  claims: section({
    subject: filledList(text).optional(),
    clientId: list(text).optional(),
    scopes: list(text).optional(),
    roles: list(text).optional(),
    permissions: list(text).optional(),
    service: section({
      claim: text,
      equals: z.union([z.string(), z.number(), z.boolean()]).optional(),
    }).optional(),
  }).default({}),
  roleClients: list(text).optional(),
  rolePermissions: z.record(z.string(), list(text)).optional(),
  introspection: section({
    client: text.optional(),
    url: url.optional(),
    cacheFor: duration.prefault('30s'),
    tokens: z.enum(['opaque', 'all']).optional(),
  }).optional(),
  singleUse: flag.default(false),
  requireDpop: flag.default(false),
});

export type IssuerSettings = z.output<typeof shape> & {
  /** Where these are one tenant's: its id, and the `issuer` of its entry. */
  readonly tenant?: { readonly id: string; readonly template: string };
  /** Where these are this service's own, which speaks for whomever it has sealed. */
  readonly isOwn?: boolean;
};

/** An issuer that is known only by its introspection endpoint has no keys to check a JWT with. */
export function introspectsAll({
  introspection,
  jwksUrl,
  discoveryUrl,
  publicKey,
  secret,
}: IssuerSettings): boolean {
  if (introspection?.tokens) return introspection.tokens === 'all';
  return introspection?.url !== undefined && !(jwksUrl ?? discoveryUrl ?? publicKey ?? secret);
}

/** Secrets go with HMAC and public keys never do, so a public key cannot be used as a secret. */
export function possibleAlgorithms({
  publicKey,
  secret,
}: IssuerSettings): readonly (typeof ALGORITHMS)[number][] {
  return (secret ?? publicKey)?.flatMap(algorithmsOf) ?? PUBLIC_KEY_ALGORITHMS;
}

function checkKeys(settings: IssuerSettings, context: z.RefinementCtx): void {
  if (context.issues.length > 0) return;
  const { issuer, jwksUrl, publicKey, secret, discoveryUrl, algorithms = [] } = settings;
  const sources = [jwksUrl, publicKey, secret].filter(Boolean).length;
  const refuse = (key: string, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  if (sources > 1) context.addIssue('takes only one of jwksUrl, publicKey and secret');
  if (
    sources === 0 &&
    !discoveryUrl &&
    !introspectsAll(settings) &&
    !url.safeParse(issuer).success
  ) {
    refuse('issuer', 'must be an https:// URL, unless there is a jwksUrl, publicKey or secret');
  }
  const unfit = algorithms.find((algorithm) => !possibleAlgorithms(settings).includes(algorithm));
  if (unfit)
    refuse(
      'algorithms',
      `${unfit} does not go with this issuer's ${secret ? 'secret' : 'public keys'}`,
    );
}

/** With no audience, something else has to say that a token is meant for this service. */
function audienceProblem({
  audience,
  profile,
  clientIds,
  secret,
  publicKey,
}: IssuerSettings): string | undefined {
  if (audience === false && !(clientIds ?? secret ?? publicKey))
    return "can be false only with clientIds, or with a secret or publicKey that signs this service's tokens alone";
  if (audience !== undefined || (profile === 'cognito' && clientIds)) return undefined;
  return profile === 'cognito' ? 'is required, or clientIds in its place' : 'is required';
}

/** Whether a token with this `iss` claims to be of that issuer. */
export function isIssuerOf(
  iss: unknown,
  { issuer, requireIss }: Pick<IssuerSettings, 'issuer' | 'requireIss'>,
): boolean {
  return iss === issuer || (iss === undefined && !requireIss);
}

function checkTogether(issuers: IssuerSettings[], context: z.RefinementCtx): void {
  if (context.issues.length > 0) return;
  const keysOf = ({ secret, publicKey }: IssuerSettings): KeyObject[] => secret ?? publicKey ?? [];
  issuers.forEach((own, index) => {
    const refuse = (key: string, message: string): void =>
      context.addIssue({ code: 'custom', path: [index, key], message });
    if (!own.requireIss && issuers.slice(0, index).some(({ requireIss }) => !requireIss))
      refuse(
        'requireIss',
        'only one issuer can have it false: a token with no iss does not say whose it is',
      );
    const others = issuers.filter((other) => other !== own).flatMap(keysOf);
    const shared = keysOf(own).some((key) => others.some((other) => other.equals(key)));
    if (own.audience === false && !own.clientIds && shared)
      refuse(
        'audience',
        'can be false only with a key that no other issuer has, or with clientIds',
      );
  });
}

const issuerOptions = shape
  .superRefine(requireHttps('issuer', 'discoveryUrl', 'jwksUrl', 'introspection.url'))
  .superRefine(checkTenants)
  .superRefine(checkKeys)
  .superRefine(checkEntra)
  .superRefine(
    (settings, context) => {
      const message = audienceProblem(settings);
      if (message) context.addIssue({ code: 'custom', path: ['audience'], message });
    },
    { when: ({ value }) => typeof value === 'object' && value !== null },
  );

export const issuersOptions = list(issuerOptions.transform(withEntraGuids)).superRefine(
  checkTogether,
);

/** This service as the issuer of its own seals, for whichever of its targets they were made. */
export function ownIssuerSettings(issuer: string, keys: readonly KeyObject[]): IssuerSettings {
  return {
    ...shape.parse({ issuer }),
    isOwn: true,
    [keys[0]?.type === 'secret' ? 'secret' : 'publicKey']: keys,
  };
}

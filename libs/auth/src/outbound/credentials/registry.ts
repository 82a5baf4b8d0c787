import { z } from 'zod';
import { isObject } from '../../base/json.js';
import { suggest } from '../../base/options/problems.js';
import { filledList } from '../../base/options/values.js';
import type { Credential } from '../credential.js';
import { assertion, assertionOptions } from './assertion.js';
import { auto, autoOptions } from './auto.js';
import { basic, basicOptions } from './basic.js';
import { claims, claimsOptions } from './claims.js';
import type { CredentialContext } from './context.js';
import { custom, customOptions } from './custom.js';
import { exchange, exchangeOptions } from './exchange.js';
import { header, headerOptions } from './header.js';
import { jwtBearer, jwtBearerOptions } from './jwt-bearer.js';
import { login, loginOptions } from './login.js';
import { none, noneOptions } from './none.js';
import { ntlm, ntlmOptions } from './ntlm.js';
import { onBehalfOf, onBehalfOfOptions } from './on-behalf-of.js';
import { password, passwordOptions } from './password.js';
import { relay, relayOptions } from './relay.js';
import { orService, orServiceOfClient, service, serviceOptions } from './service.js';

const VARIANTS = [
  relayOptions,
  serviceOptions,
  autoOptions,
  exchangeOptions,
  onBehalfOfOptions,
  jwtBearerOptions,
  assertionOptions,
  claimsOptions,
  passwordOptions,
  loginOptions,
  basicOptions,
  headerOptions,
  ntlmOptions,
  customOptions,
  noneOptions,
] as const;
const TYPES = VARIANTS.map(({ shape }) => shape.type.value);

/** The types that can be written as one word, having no option that must be given. */
const SHORT_TYPES = [
  'relay',
  'service',
  'auto',
  'exchange',
  'on-behalf-of',
  'jwt-bearer',
  'assertion',
  'none',
] as const;

const longForm = z.discriminatedUnion('type', VARIANTS, {
  error: ({ input }) =>
    isObject(input) ? `unknown type${suggest(String(input.type), TYPES)}` : undefined,
});

export type CredentialSettings = z.output<typeof longForm>;

const shortForm = z.enum(SHORT_TYPES).transform((type) => longForm.parse({ type }));

/** A target's credential: one, or a list of them that set different headers. */
export const credentialOptions = filledList(z.union([longForm, shortForm]));

const word = z.enum(SHORT_TYPES);

/** The word for an unparsed credential that gives only its type; any other as it is. */
export function shortened(credential: unknown): unknown {
  if (!isObject(credential)) return credential;
  const { type, ...options } = credential;
  const isBare = Object.values(options).every((value) => value === undefined);
  return isBare && word.safeParse(type).success ? type : credential;
}

const choiceForms = z.union([
  z.array(z.union([longForm, word])).min(1),
  longForm.transform((one) => [one]),
  word,
]);

/** A route's or a call's credential. A type alone takes its other options from the target's. */
export const credentialChoice = z.preprocess(
  (choice: z.input<typeof choiceForms>) =>
    Array.isArray(choice) ? choice.map(shortened) : shortened(choice),
  choiceForms,
);

export function expandChoice(
  choice: z.output<typeof credentialChoice>,
  ofTarget: readonly CredentialSettings[],
): CredentialSettings[] {
  return [choice]
    .flat()
    .flatMap((one) => (typeof one === 'string' ? expandWord(one, ofTarget) : one));
}

function expandWord(
  choice: z.output<typeof word>,
  ofTarget: readonly CredentialSettings[],
): CredentialSettings[] {
  const same = ofTarget.filter(({ type }) => type === choice);
  if (same.length > 0) return same;
  const inherited = ofTarget
    .flatMap((settings) => Object.entries(settings))
    .filter(
      ([key]) => choice !== 'none' && ['client', 'scope', 'audience', 'resource'].includes(key),
    );
  return [longForm.parse({ type: choice, ...Object.fromEntries(inherited.reverse()) })];
}

export function createCredential(
  settings: CredentialSettings,
  context: CredentialContext,
): Credential {
  switch (settings.type) {
    case 'relay':
      return orServiceOfClient(relay(settings), settings, context);
    case 'service':
      return service(settings, context);
    case 'auto':
      return auto(settings, context);
    case 'exchange':
      return orService(exchange(settings, context), settings, context);
    case 'on-behalf-of':
      return orService(onBehalfOf(settings, context), settings, context);
    case 'jwt-bearer':
      return orService(jwtBearer(settings, context), settings, context);
    case 'assertion':
      return orServiceOfClient(assertion(settings, context), settings, context);
    case 'claims':
      return orServiceOfClient(claims(settings), settings, context);
    case 'password':
      return password(settings, context);
    case 'login':
      return login(settings, context);
    case 'basic':
      return basic(settings);
    case 'header':
      return header(settings);
    case 'ntlm':
      return ntlm(settings);
    case 'custom':
      return custom(settings, context);
    case 'none':
      return none;
  }
}

// The ground floor: values, files and config parsing that know nothing of identity.
export { Cancellation } from '../base/cancellation.js';
export { HOP_BY_HOP, namedByConnection } from '../base/http/hop-by-hop.js';
export { onlyReads } from '../base/http/methods.js';
export {
  basePathOf,
  decodeFully,
  hasDotSegment,
  isInDomain,
  isUnder,
  pathOf,
  withoutBase,
} from '../base/http/paths.js';
export { limited, readBody } from '../base/http/read-body.js';
export { isObject, peekJwt, valueAt, type JsonObject } from '../base/json.js';
export { originExpression, originPattern } from '../base/options/origins.js';
export {
  ConfigError,
  describeProblem,
  parseOptions,
  under,
  type Problem,
} from '../base/options/problems.js';
export { itemsOf, namesIn, unknownName } from '../base/options/references.js';
export { checkKeyPair, secureContextOptions, tlsShape } from '../base/options/tls.options.js';
export * as option from '../base/options/values.js';
export { readOrCreate } from '../base/read-or-create.js';
export { reasonOf } from '../base/reason.js';
export { Secret } from '../base/secret.js';
export { andThen, isThenable, type MaybePromise } from '../base/maybe-promise.js';
export { remembering } from '../base/remembering.js';
export { newKeyPair } from '../base/new-key-pair.js';

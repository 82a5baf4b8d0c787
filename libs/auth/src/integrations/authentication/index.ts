import type { AuthRuntime } from '../../auth.runtime.js';
import { scanClasses } from '../../nest/handlers.js';
import type { Integration } from '../../nest/integration.js';
import { hasPublicMark, sharePublicMarks } from './public-marks.js';
import { showCaller } from './policy-user.js';

/** The package's mark on the class of its guard. */
const AUTHORIZATION_GUARD = Symbol.for('@nestjs/authorization:guard');

/** Elsewhere a `user` that appears on a socket could only mislead the application's own guards. */
const withPolicies = new WeakSet<AuthRuntime>();

/** Nest's own login and policies. Neither package is loaded: they agree with others by metadata. */
export const authentication: Integration = {
  // As of @nestjs/authentication 0.1.6 and @nestjs/authorization 0.1.3, which are no peers.
  supports: {},
  opens: hasPublicMark,
  install(application) {
    const { modules } = application;
    const classes = [...scanClasses(modules)];
    sharePublicMarks(classes);
    application.afterEachLoad(() => sharePublicMarks([...scanClasses(modules)]));
    if (classes.some(({ type }) => AUTHORIZATION_GUARD in type))
      withPolicies.add(application.runtime);
    return {};
  },
  admitted(visit) {
    if (withPolicies.has(visit.runtime)) showCaller(visit);
  },
};

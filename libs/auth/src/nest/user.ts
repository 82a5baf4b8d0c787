import type { AuthSettings } from '../auth.options.js';
import type { AccessRule } from '../inbound/access-rule.js';
import type { Identity, IncomingCall } from '../inbound/incoming-call.js';
import { isRestrictive } from './rules.js';

/**
 * Puts the caller where Passport does, and so where other Nest packages look. The application's own
 * user stays.
 *
 * @returns false on an unmarked route, whose guards might take any user for one of their own
 */
export function showUser(
  { request }: IncomingCall,
  { caller }: Identity,
  rules: readonly AccessRule[],
  { guard }: Pick<AuthSettings, 'guard'>,
): boolean {
  if (guard === 'marked' && !isRestrictive(rules)) return false;
  if (caller && request) (request as { user?: unknown }).user ??= caller;
  return true;
}

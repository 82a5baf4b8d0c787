import { hasDotSegment, pathOf } from '../../../base/http/paths.js';
import { quote } from '../../../base/reason.js';
import { AuthError } from '../../../errors/auth.error.js';

const ABSOLUTE = /^[\0- ]*(?:https?:|[a-z][a-z\d+.-]*:\/\/|[/\\][\t\r\n]*[/\\])/i;

/**
 * The path and query that `reference` stands for at a target, which alone may get its credential.
 * A relative reference is appended to `base`, as axios does with `baseURL`.
 */
export function pathAt(target: URL, reference: string, base = target.href): string {
  const refuse = (problem: string): AuthError =>
    new AuthError(
      'invalid_request',
      `the URL ${quote(pathOf(reference).replace(/\/\/[^/]*@/, '//'))} ${problem}`,
    );
  const separator = reference === '' || reference.startsWith('?') ? '' : '/';
  const joined = ABSOLUTE.test(reference)
    ? reference
    : base.replace(/\/+$/, '') + separator + reference.replace(/^\//, '');
  // Checked before parsing resolves it: `/orders/${id}` must not lead out of /orders either.
  if (hasDotSegment(pathOf(joined))) throw refuse('has a dot segment');
  const url = URL.parse(joined, target.href);
  const basePath = target.pathname.replace(/\/$/, '');
  const inside =
    url?.origin === target.origin &&
    url.protocol === target.protocol &&
    url.username + url.password === '' &&
    `${url.pathname}/`.startsWith(`${basePath}/`);
  if (!inside) throw refuse(`is outside the target ${target.href}`);
  return url.pathname + url.search;
}

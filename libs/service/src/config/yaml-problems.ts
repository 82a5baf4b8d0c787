import type { Problem } from '@baton/auth/private/base';
import { isCollection, visit, type Document } from 'yaml';

/** Blanks that come with text from a web page or a word processor. To YAML they are letters. */
const ODD = '[\\u00a0\\u1680\\u2000-\\u200b\\u202f\\u205f\\u3000]';
/** One that stands where a space was meant: at either end of unquoted text, or after `:` or `-`. */
const MISPLACED = new RegExp(`(?<=^|[\\s:,]|^-)${ODD}|${ODD}(?=$|[\\s#])`);

function oddBlankIn(document: Document, source: string): number | undefined {
  let found: number | undefined;
  visit(document, {
    Scalar(_key, { type, range }) {
      if (type !== 'PLAIN' || !range) return undefined;
      const at = source.slice(range[0], range[1]).search(MISPLACED);
      if (at < 0) return undefined;
      found = range[0] + at;
      return visit.BREAK;
    },
  });
  return found;
}

/** Such a key would be spelled out in a message, with any secret in it. */
function collectionAsKeyIn(document: Document): number | undefined {
  let found: number | undefined;
  visit(document, {
    Pair(_key, { key }) {
      if (!isCollection(key)) return undefined;
      found = key.range?.[0] ?? 0;
      return visit.BREAK;
    },
  });
  return found;
}

/**
 * The first thing that is wrong with a file's syntax; what the parser says after it mostly follows
 * from it. The parser's own messages can quote the file, and so a secret.
 */
export function syntaxProblem(document: Document, source: string): Problem | undefined {
  const at = (offset: number, message: string): Problem => ({
    path: [],
    message: `line ${source.slice(0, offset).split('\n').length} ${message}`,
  });
  const blank = oddBlankIn(document, source);
  if (blank !== undefined) {
    const code = source.charCodeAt(blank).toString(16).toUpperCase().padStart(4, '0');
    return at(
      blank,
      `has a non-breaking space or another special blank (U+${code}); type a plain space, or quote the value`,
    );
  }
  const faults = [...document.errors, ...document.warnings];
  const fault = faults.find(({ code }) => code === 'TAB_AS_INDENT') ?? faults[0];
  if (!fault) {
    const key = collectionAsKeyIn(document);
    return key === undefined
      ? undefined
      : at(
          key,
          'has a list or mapping in place of a key; quote a value that starts with ?, [ or {',
        );
  }
  const cause = fault.code.toLowerCase().replaceAll('_', ' ');
  const advice =
    fault.code === 'TAB_AS_INDENT'
      ? 'replace the tab with spaces'
      : 'indent with spaces, and quote a value with special characters';
  return at(fault.pos[0], `is not valid YAML (${cause}); ${advice}`);
}

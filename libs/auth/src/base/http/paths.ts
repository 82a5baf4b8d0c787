import { isUtf8 } from 'node:buffer';

const ESCAPE = /%u([0-9a-f]{4})|%([0-9a-f]{2})/gi;
const MAX_DECODINGS = 4;

/**
 * A path as the most liberal server would read it: decoded until nothing changes, with look-alike
 * characters folded. Nothing if it is encoded more often than any honest path is.
 */
export function decodeFully(path: string): string | undefined {
  let current = path;
  for (let round = 0; round <= MAX_DECODINGS; round++) {
    const decoded = current
      .replace(/(?:%u[0-9a-f]{4}|%[0-9a-f]{2})+/gi, decodeRun)
      .normalize('NFKC');
    if (decoded === current) return current;
    current = decoded;
  }
  return undefined;
}

function decodeRun(run: string): string {
  const bytes = [...run.matchAll(ESCAPE)].map(([, wide, byte = '']) =>
    wide ? Buffer.from(String.fromCharCode(parseInt(wide, 16))) : Buffer.from(byte, 'hex'),
  );
  const joined = Buffer.concat(bytes);
  return joined.toString(isUtf8(joined) ? 'utf8' : 'latin1');
}

/** Whether any server could read `.` or `..` as a segment of this path. */
export function hasDotSegment(path: string): boolean {
  if (!/[.%\u0080-\uffff]/.test(path)) return false;
  const decoded = decodeFully(path);
  // URL parsers drop tabs and line breaks, and C code ends a name at NUL.
  return (
    decoded === undefined ||
    /(?:^|[/\\])\.\.? *(?:$|[/\\;?#\0])/.test(decoded.replace(/[\t\r\n]/g, ''))
  );
}

export function pathOf(url: string): string {
  const query = url.indexOf('?');
  return query < 0 ? url : url.slice(0, query);
}

/** With its question mark, or empty. */
export function searchOf(url: string): string {
  return url.slice(pathOf(url).length);
}

export function isLoopback({ hostname }: URL): boolean {
  return hostname === 'localhost' || hostname === '[::1]' || /^127(\.\d+){3}$/.test(hostname);
}

/** RFC 6265 §5.1.3. */
export function isInDomain(hostname: string, domain: string): boolean {
  return `.${hostname}`.endsWith(`.${domain}`);
}

/** The path of a URL that others are appended to: empty, or with no final slash. */
export function basePathOf(url: string | undefined): string {
  return url === undefined ? '' : new URL(url).pathname.replace(/\/$/, '');
}

/** Whether a path is `prefix`, or lies below it. */
export function isUnder(path: string, prefix: string): boolean {
  return path.startsWith(prefix) && (path.length === prefix.length || path[prefix.length] === '/');
}

/** A path and query without `base`, which a proxy in front may have left on it. */
export function withoutBase(url: string, base: string): string {
  if (base === '' || !isUnder(pathOf(url), base)) return url;
  return url[base.length] === '/' ? url.slice(base.length) : `/${url.slice(base.length)}`;
}

import type { Logger } from 'pino';
import { outputOf } from './log.js';

/** The texts that a line may lack. */
export const DETAILS = [
  'address',
  'host',
  'route',
  'code',
  'subject',
  'issuer',
  'clientId',
  'userAgent',
] as const;

export interface RequestLine extends Readonly<
  Record<(typeof DETAILS)[number], string | undefined>
> {
  readonly requestId: string;
  readonly traceId: string;
  readonly method: string;
  readonly path: string;
  readonly status: number;
  readonly ms: number;
}

/** Printable ASCII that JSON writes as it is. */
const PLAIN = /^[ !#-[\]-~]*$/;

function quoted(text: string): string {
  return PLAIN.test(text) ? `"${text}"` : JSON.stringify(text);
}

/**
 * Writes what `log.info(line, 'request')` would, from a template. A log
 * that the application made may have formats of its own, and so writes the line itself.
 */
export function requestLines(log: Logger): (line: RequestLine) => void {
  const own = outputOf(log);
  if (!own) return (line) => log.info(line, 'request');
  const fixed = JSON.stringify(own.fields).slice(1, -1);
  // Writing a large or broken number takes V8 as long as the rest of the line.
  let [time, start] = [0, ''];
  // The trace has checked its ids, and a method is one of those that Node knows.
  return (line) => {
    if (log.levelVal > 30) return;
    const { requestId, traceId, method, path, status, ms } = line;
    const now = Date.now();
    if (now !== time) start = `{"level":30,"time":${(time = now)},${fixed},"requestId":"`;
    let details = '';
    for (const name of DETAILS) {
      const text = line[name];
      if (text !== undefined) details += `,"${name}":${quoted(text)}`;
    }
    const tenths = Math.round(ms * 10);
    own.output.write(
      `${start}${requestId}","traceId":"${traceId}","method":"${method}","path":${quoted(path)},"status":${status},"ms":${Math.floor(tenths / 10)}.${tenths % 10}${details},"msg":"request"}\n`,
    );
  };
}

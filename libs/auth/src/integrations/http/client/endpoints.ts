import { decodeFully, pathOf } from '../../../base/http/paths.js';

const MAX_SEGMENTS = 8;
const MAX_SEGMENT_LENGTH = 64;

/** The part of a target that holds every call. */
export const WHOLE = '/*';

/**
 * The parts of a target that a call lies in, from the whole to its endpoint: `/*`, `/reports/*`,
 * `/reports/7/*`, `GET /reports/7`. They are few and short, and spellings of one path share them.
 */
export function partsOf(method: string, url: string): string[] {
  const path = pathOf(url);
  const plain = (path.includes('%') && decodeFully(path)) || path;
  const parts = [WHOLE];
  let prefix = '';
  for (const [, segment = ''] of plain.matchAll(/[/\\]([^/\\;]+)/g)) {
    prefix += `/${segment.slice(0, MAX_SEGMENT_LENGTH).toLowerCase()}`;
    if (parts.push(`${prefix}/*`) > MAX_SEGMENTS) break;
  }
  parts.push(`${method} ${prefix || '/'}`);
  return parts;
}

const REMEMBERED = 64;

/** The latest calls that a target answered. Noting one costs no more than two assignments. */
export class Answered {
  readonly #methods: string[] = [];
  readonly #paths: string[] = [];
  /** How many there have been. */
  count = 0;

  note(method: string, path: string): void {
    const slot = this.count++ % REMEMBERED;
    this.#methods[slot] = method;
    this.#paths[slot] = path;
  }

  /** The parts that have answered since `count` was `from`. */
  partsSince(from: number): Set<string> {
    const parts = new Set<string>();
    for (let index = Math.max(from, this.count - REMEMBERED); index < this.count; index++) {
      const slot = index % REMEMBERED;
      for (const part of partsOf(this.#methods[slot] ?? '', this.#paths[slot] ?? ''))
        parts.add(part);
    }
    return parts;
  }
}

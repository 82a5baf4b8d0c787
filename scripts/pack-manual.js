// Puts the manual into the library's package, where it is read with no checkout and no network.
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';

/** What `writeManual` adds beside the README and the licence, which npm always packs. */
export const MANUAL_FILES = ['docs', 'SECURITY.md', 'config.schema.json'];

/** The checkout's README lists the pages. The package's own is the page on the library. */
const INDEX = 'docs/README.md';

/** A code block, which is left alone, or a link with its text, relative path and anchor. */
const BLOCK_OR_LINK = /^```[^]*?^```|\[([^\]]*)\]\((?!\w+:)([^)#]+)(#[^)]*)?\)/gm;

/**
 * A page with its links as they must be in the package. One to a file that stays behind becomes text.
 * @param {string} source the page's path in the checkout
 * @param {string} destination its path in the package
 * @param {Map<string, string>} places the path in the package of each file that it carries
 */
function relinked(source, destination, places) {
  return readFileSync(source, 'utf8').replace(BLOCK_OR_LINK, (whole, text, path, anchor = '') => {
    if (!path) return whole;
    const file = posix.join(posix.dirname(source), path);
    const place = places.get(file);
    if (place) return `[${text}](${posix.relative(posix.dirname(destination), place)}${anchor})`;
    const isNamed = text === `\`${file}\``;
    return `${text} (${isNamed ? '' : `\`${file}\` `}in Baton's repository)`;
  });
}

/** @param {string} folder of the package */
export function writeManual(folder) {
  const pages = readdirSync('docs').map((name) => `docs/${name}`);
  const unmoved = [...pages, ...MANUAL_FILES.filter((file) => file !== 'docs'), 'LICENSE'];
  const places = new Map(unmoved.map((file) => [file, file])).set('README.md', INDEX);

  mkdirSync(join(folder, 'docs'), { recursive: true });
  for (const [file, place] of places) {
    if (file.endsWith('.md')) writeFileSync(join(folder, place), relinked(file, place, places));
    else cpSync(file, join(folder, place));
  }
  const pointer = `The whole manual is in this package, starting at [${INDEX}](${INDEX}#manual).`;
  const readme = relinked('docs/library.md', 'README.md', places);
  writeFileSync(join(folder, 'README.md'), readme.replace('\n\n', `\n\n${pointer}\n\n`));
}

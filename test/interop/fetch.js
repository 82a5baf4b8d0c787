// Fetches and builds what the tests start: that of the folders named, or of all. Each has a `fetch.js`.
import { existsSync, readdirSync } from 'node:fs';

const named = process.argv.slice(2);
for (const folder of named.length > 0 ? named : readdirSync(import.meta.dirname)) {
  const file = `${import.meta.dirname}/${folder}/fetch.js`;
  if (named.length > 0 || existsSync(file)) (await import(file)).default();
}

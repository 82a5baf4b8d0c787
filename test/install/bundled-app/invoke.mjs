// Stands for Lambda's runtime: gives a handler each event in turn, and prints what it returns.
import { pathToFileURL } from 'node:url';

const [file, ...events] = process.argv.slice(2);
const loaded = await import(pathToFileURL(file));
const { handler } = loaded.default ?? loaded;
for (const event of events) console.log(JSON.stringify(await handler(JSON.parse(event), {})));

// For `node --require`. A program that `make-bundles.js` has bundled runs from the bundle.
const { existsSync, readFileSync, writeFileSync } = require('node:fs');
const Module = require('node:module');
const v8 = require('node:v8');
const { Script } = require('node:vm');
const { CODE_CACHE, PROGRAMS, PROGRAMS_BUNDLE: BUNDLE } = require('./bundles.cjs');
const { optimizeLess } = require('./short-lived.cjs');

const start = (programs) => programs[process.argv[1]]();

/** At the exit, so that the cache holds every function that has run. */
function saveAtExit(script) {
  // V8 takes compiled code only under the flags that it was saved with.
  v8.setFlagsFromString = () => undefined;
  process.on('exit', () => writeFileSync(CODE_CACHE, script.createCachedData()));
}

if (PROGRAMS.includes(process.argv[1]))
  Module.runMain = () => {
    const cachedData = existsSync(CODE_CACHE) ? readFileSync(CODE_CACHE) : undefined;
    const script = new Script(readFileSync(BUNDLE, 'latin1'), { filename: BUNDLE, cachedData });
    if (!cachedData) saveAtExit(script);
    script.runInThisContext()(require, start);
    // Only now, as a changed flag also makes Node compile its own modules anew.
    optimizeLess();
  };

const { join, sep } = require('node:path');

const FOLDER = process.env.BATON_PINNED_PACKAGES;
const PINNED = Object.keys(require(join(FOLDER, 'package.json')).dependencies);

/** Whoever asks for a pinned package gets the folder's, by that version's own `exports`. */
module.exports = (request, options) => {
  const isPinned = PINNED.some((name) => request === name || request.startsWith(`${name}/`));
  const isOutside = !options.basedir.startsWith(FOLDER + sep);
  const basedir = isPinned && isOutside ? FOLDER : options.basedir;
  return options.defaultResolver(request, { ...options, basedir });
};

// The Nest CLI's config, changed so that the packages go into the bundle. Types are not checked again.
module.exports = (options, webpack) => ({
  ...options,
  externals: [],
  plugins: options.plugins.filter((plugin) => plugin instanceof webpack.IgnorePlugin),
});

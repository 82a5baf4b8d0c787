// The Nest CLI's config, changed so that the packages go into the bundle. Types are not checked again.
const UNUSED =
  /^(kafkajs|mqtt|nats|@nats-io\/.*|amqplib|amqp-connection-manager|@fastify\/static)$/;

module.exports = (options, webpack) => ({
  ...options,
  externals: [],
  plugins: [
    ...options.plugins.filter((plugin) => plugin instanceof webpack.IgnorePlugin),
    // For Nest's own packages alone. What Baton asks for gets no such help.
    new webpack.IgnorePlugin({ resourceRegExp: UNUSED, contextRegExp: /node_modules\/@nestjs\// }),
  ],
});

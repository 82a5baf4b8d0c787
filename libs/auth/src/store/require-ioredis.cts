export = function requireIoredis(onFailure: (error: unknown) => never): unknown {
  try {
    return require('ioredis');
  } catch (error) {
    return onFailure(error);
  }
};

export = function requireSwagger(onFailure: (error: unknown) => never): unknown {
  try {
    return require('@nestjs/swagger');
  } catch (error) {
    return onFailure(error);
  }
};

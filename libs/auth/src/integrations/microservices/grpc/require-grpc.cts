export = function requireGrpc(onFailure: (error: unknown) => never): unknown {
  try {
    return require('@grpc/grpc-js');
  } catch (error) {
    return onFailure(error);
  }
};

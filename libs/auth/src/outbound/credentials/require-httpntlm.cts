export = function requireHttpntlm(onFailure: (error: unknown) => never): unknown {
  try {
    return require('httpntlm');
  } catch (error) {
    return onFailure(error);
  }
};

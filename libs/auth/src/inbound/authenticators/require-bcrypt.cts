export = function requireBcrypt(): unknown {
  return require('bcryptjs');
};

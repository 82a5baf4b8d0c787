export = function requirePassportJwt(): unknown {
  return require('passport-jwt');
};

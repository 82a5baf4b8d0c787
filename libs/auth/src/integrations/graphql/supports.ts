export const SUPPORTS = { '@nestjs/graphql': '^13.0.0 || ^14.0.0', 'graphql-ws': '^6.0.0' };

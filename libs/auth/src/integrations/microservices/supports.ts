export const PACKAGE = '@nestjs/microservices';

export const SUPPORTS = { [PACKAGE]: '^11.0.0 || ^12.0.0', '@grpc/grpc-js': '^1.10.0' };

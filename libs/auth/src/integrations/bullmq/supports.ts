export const SUPPORTS = { '@nestjs/bullmq': '^11.0.0 || ^12.0.0', bullmq: '^5.0.0 || ^6.0.0' };

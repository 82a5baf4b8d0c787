import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';

/** test/frameworks has the package for `node`, and sets this. */
export const PLATFORMS = process.env.BATON_PLATFORMS?.split(',') ?? ['express', 'fastify'];

const node = PLATFORMS.includes('node') && (await import('@nestjs/platform-node'));

/** `platform` is a name, or a function that makes the adapter. */
export function adapterFor(platform, https?) {
  if (typeof platform === 'function') return platform();
  if (platform === 'node') return new node.NodeAdapter();
  return platform === 'express' ? new ExpressAdapter() : new FastifyAdapter(https && { https });
}

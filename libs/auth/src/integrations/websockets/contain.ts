import type { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import { reasonOf } from '../../base/reason.js';
import { logger } from '../../telemetry/logger.js';

/** Logs what was thrown under one of a socket's callbacks, and ends that socket alone. */
export function dropSocket(thrown: unknown, end?: () => void): void {
  logger.error(`A socket was closed after an error: ${reasonOf(thrown)}`);
  if (end) orDropSocket(end);
}

/** For a callback that no socket package catches around, where a throw would end the process. */
export function orDropSocket<T>(work: () => T, end?: () => void): T | undefined {
  try {
    return work();
  } catch (thrown) {
    dropSocket(thrown, end);
    return undefined;
  }
}

/**
 * Node takes its error listener off a connection that asks for an upgrade, and older adapters answer
 * a bad one without their own. Not a listener for `upgrade`, as adapters and Node count those.
 */
export function containUpgrades(server: EventEmitter): void {
  const emit = server.emit.bind(server);
  server.emit = (event: string | symbol, ...values: unknown[]): boolean => {
    if (event !== 'upgrade') return emit(event, ...values);
    const stream = values[1] as Duplex;
    const destroy = (): void => void stream.destroy();
    stream.on('error', destroy);
    const heard = orDropSocket(() => emit(event, ...values), destroy) ?? true;
    // Nothing reads one that was turned away, so it would stay open and hold up a shutdown.
    if (stream.writableEnded) stream.once('finish', destroy);
    return heard;
  };
}

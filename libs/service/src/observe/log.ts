import { hostname } from 'node:os';
import { zones } from '@baton/auth/private/server';
import type { LoggerService } from '@nestjs/common';
import { pino, type DestinationStream, type Level, type Logger } from 'pino';
import pretty from 'pino-pretty';
import { StartError } from '../start.error.js';

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

const BATCH_LINES = 256;
const BATCH_MS = 50;

/** Standard output, written in batches. pino's own buffer measures itself again for every line. */
function batchedOutput(): DestinationStream {
  const output = pino.destination({ sync: true });
  const lines: string[] = [];
  const flush = (): unknown => lines.length > 0 && output.write(lines.splice(0).join(''));
  setInterval(flush, BATCH_MS).unref();
  process.on('exit', flush);
  return { write: (line) => void (lines.push(line) >= BATCH_LINES && flush()) };
}

interface Output {
  readonly output: DestinationStream;
  /** Those of every line. */
  readonly fields: Readonly<Record<string, unknown>>;
}

const outputs = new WeakMap<Logger, Output>();

/** Nothing for a log that `createLog` did not make. */
export function outputOf(log: Logger): Output | undefined {
  return outputs.get(log);
}

/** JSON lines on standard output, or readable ones in a terminal. */
export function createLog(name: string): Logger {
  const level = process.env.LOG_LEVEL?.trim().toLowerCase() ?? '';
  if (level !== '' && !LEVELS.includes(level)) {
    throw new StartError(`LOG_LEVEL must be one of: ${LEVELS.join(', ')}`);
  }
  const format = process.env.LOG_FORMAT ?? (process.stdout.isTTY ? 'pretty' : 'json');
  const output =
    format === 'pretty'
      ? pretty({ singleLine: true, sync: true, ignore: 'pid,hostname' })
      : batchedOutput();
  const fields = { pid: process.pid, hostname: hostname(), name };
  const log = pino({ base: fields, level: level || 'info' }, output);
  outputs.set(log, { output, fields });
  return log;
}

/** Nest lists every module and route at start; that is for debugging. */
const START_UP = /^(NestFactory|NestApplication|InstanceLoader|RoutesResolver|RouterExplorer)$/;

/** Sends what is logged through Nest's `Logger` to pino, with the running request's id. */
export function nestLogger(log: Logger): LoggerService {
  const at =
    (level: Level) =>
    (message: unknown, ...rest: unknown[]): void => {
      const context = typeof rest.at(-1) === 'string' ? String(rest.pop()) : undefined;
      const requestId = zones.getStore()?.trace?.requestId;
      const fields = { context, requestId, stack: rest.find((value) => typeof value === 'string') };
      const write =
        log[level === 'info' && START_UP.test(context ?? '') ? 'debug' : level].bind(log);
      // An error's other properties stay out: they often hold the request that failed.
      if (message instanceof Error) write({ ...fields, stack: message.stack }, message.message);
      else if (typeof message !== 'object' || message === null)
        write(fields, '%s', String(message));
      else write({ ...fields, ...message }, 'type' in message ? String(message.type) : undefined);
    };
  return {
    verbose: at('trace'),
    debug: at('debug'),
    log: at('info'),
    warn: at('warn'),
    error: at('error'),
    fatal: at('fatal'),
  };
}

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const pending = { test: [], file: [] };
let current = 'file';

export function openTest() {
  current = 'test';
}

/** Runs `stop` after the running test or, if none is running, after the file. */
export function later(stop) {
  pending[current].push(stop);
}

/** One step that fails does not keep the others from running. */
export async function cleanUp(level) {
  current = 'file';
  const errors = [];
  for (const stop of pending[level].splice(0).reverse()) {
    try {
      await stop();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors.length > 1 ? new AggregateError(errors) : errors[0];
}

export async function stopped(starting) {
  const server = await starting;
  later(() => server.stop());
  return server;
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'baton-'));
  later(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

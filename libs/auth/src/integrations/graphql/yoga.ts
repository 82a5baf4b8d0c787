import { isObject } from '../../base/json.js';
import { AuthError } from '../../errors/auth.error.js';

export interface YogaOptions {
  plugins?: readonly unknown[];
}

interface Outcome {
  readonly result: unknown;
}

/** Yoga takes an error that has a cause for a crash, which it may mask, and answers with 500. */
function showRefusals({ result }: Outcome): void {
  if (!isObject(result) || !Array.isArray(result.errors)) return;
  for (const error of result.errors as { originalError?: unknown }[])
    if (error.originalError instanceof AuthError) error.originalError = undefined;
}

function onResult(outcome: Outcome): { onNext: typeof showRefusals } {
  showRefusals(outcome);
  return { onNext: showRefusals };
}

const plugin = {
  onExecute: () => ({ onExecuteDone: onResult }),
  onSubscribe: () => ({ onSubscribeResult: onResult }),
};

/** Has Yoga answer a refusal as Apollo does. The application's plugins see the error first. */
export function fitYoga(driver: object, options: YogaOptions): void {
  if ('mergeConditionalSchema' in driver) options.plugins = [...(options.plugins ?? []), plugin];
}

import {
  Inject,
  Injectable,
  UseGuards,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { isObservable, lastValueFrom } from 'rxjs';
import { AuthError } from '../errors/auth.error.js';
import { CallerGuard } from './caller.guard.js';

/** Rejects unless a guard says `true`, in whichever form. */
export async function requireYes(guard: CanActivate, context: ExecutionContext): Promise<void> {
  const verdict = guard.canActivate(context);
  if ((await (isObservable(verdict) ? lastValueFrom(verdict) : verdict)) !== true)
    throw new AuthError('forbidden', "the guard that stands in for Baton's said no");
}

/**
 * Runs `CallerGuard`, or what a test has put in its place. `overrideGuard` replaces only guards that
 * some `@UseGuards` names, which is why this class has one.
 */
@Injectable()
@UseGuards(CallerGuard)
export class GlobalGuard implements CanActivate {
  #guard: CanActivate | undefined;

  constructor(
    @Inject(CallerGuard) private readonly provided: CallerGuard,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
  ) {}

  canActivate(context: ExecutionContext): ReturnType<CanActivate['canActivate']> {
    return this.#current.canActivate(context);
  }

  /** Whether a test has replaced the guard. Then it judges in the gate's place everywhere. */
  get isReplaced(): boolean {
    return !(this.#current instanceof CallerGuard);
  }

  get #current(): CanActivate {
    return (this.#guard ??= this.#override() ?? this.provided);
  }

  #override(): CanActivate | undefined {
    const own = [...this.modules.values()].find(({ providers }) => providers.has(GlobalGuard));
    const guard = own?.injectables.get(CallerGuard)?.instance as CanActivate | undefined;
    return guard instanceof CallerGuard ? undefined : guard;
  }
}

import { isThenable, type MaybePromise } from '@baton/auth/private/base';
import { callOf, type AuthRuntime } from '@baton/auth/private/server';
import type { ServedReply, ServedRequest } from '@baton/service';
import type { Routed } from '../routes/routes.js';
import { sendToLogin } from './login-redirect.js';

/** Lets a request in by its route's rules, or throws. False if a browser was sent to log in. */
export function admit(
  routed: Routed,
  request: ServedRequest,
  reply: ServedReply,
  auth: AuthRuntime,
): MaybePromise<boolean> {
  const refuse = (refusal: unknown): boolean => {
    if (sendToLogin(refusal, routed, request, reply, auth)) return false;
    throw refusal;
  };
  try {
    const admission = auth.gate.admit(callOf(request), routed.rules);
    return isThenable(admission) ? admission.then(() => true, refuse) : true;
  } catch (refusal) {
    return refuse(refusal);
  }
}

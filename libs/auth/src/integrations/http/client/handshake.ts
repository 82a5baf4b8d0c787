import { finished } from 'node:stream/promises';
import type { Dispatcher } from 'undici';
import { AuthError } from '../../../errors/auth.error.js';
import type { HeaderValues, CredentialHeaders } from '../../../outbound/credential.js';
import type { Reply } from './reply.js';

/** Sends the call with these credential headers; as a bare GET if `bodyless`. */
export type Leg = (
  connection: Dispatcher,
  credential: HeaderValues,
  bodyless: boolean,
) => Promise<Reply>;

/**
 * A challenge and its response, which authenticate a connection rather than a request. So both go
 * over a connection of their own, which no other call shares. A refusal is final: trying again
 * would lock the account.
 */
export async function handshake(
  connection: Dispatcher,
  opening: HeaderValues,
  answer: NonNullable<CredentialHeaders['answer']>,
  replayable: boolean,
  send: Leg,
): Promise<Reply> {
  try {
    // A stream can be sent only once, so it is kept for the second leg.
    const challenge = await send(connection, opening, !replayable);
    if (replayable && challenge.status !== 401) return challenge;
    await finished(challenge.stream().resume());
    const response =
      challenge.status === 401 ? answer(String(challenge.headers['www-authenticate'])) : {};
    const reply = await send(connection, { ...opening, ...response }, false);
    if (reply.status !== 401) return reply;
    reply.discard();
    throw new AuthError('credential_rejected', 'the target refused the response to its challenge');
  } finally {
    // It closes once the reply has been read.
    connection.close().catch(() => undefined);
  }
}

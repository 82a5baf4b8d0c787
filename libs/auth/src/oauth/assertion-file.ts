import { createReadStream } from 'node:fs';
import type { ClientAuth } from 'oauth4webapi';
import { readBody } from '../base/http/read-body.js';
import { reasonOf } from '../base/reason.js';
import { AuthError } from '../errors/auth.error.js';

const JWT_BEARER = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
/** A longer file counts as holding no JWT. */
const MAX_BYTES = 64 * 1024;

/** RFC 7523 §2.2, with a token that the platform writes, and replaces before it ends. */
export async function assertionFromFile(path: string): Promise<ClientAuth> {
  const unusable = (problem: string): AuthError =>
    new AuthError('credential_rejected', `the assertionFile ${path} ${problem}`);
  const bytes = await readBody(createReadStream(path, { end: MAX_BYTES }), MAX_BYTES).catch(
    (error: unknown) => {
      throw unusable(`cannot be read: ${reasonOf(error)}`);
    },
  );
  const assertion = bytes?.toString().trim() ?? '';
  // A wrong path must not send some other secret to the issuer.
  if (!/^[\w-]+(\.[\w-]+){2}$/.test(assertion)) throw unusable('does not hold one JWT');
  return (_server, { client_id }, form) => {
    form.set('client_id', client_id);
    form.set('client_assertion_type', JWT_BEARER);
    form.set('client_assertion', assertion);
  };
}

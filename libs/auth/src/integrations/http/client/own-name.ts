import { isIP } from 'node:net';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import type { HttpTargetSettings } from '../../../outbound/target.options.js';

/**
 * undici takes the name for TLS from `Host`, which with `preserveHost` is the client's word.
 * These options ask for the target's own certificate, and accept no other.
 */
export function ownName({
  url,
  tls,
  preserveHost,
}: HttpTargetSettings): Pick<ConnectionOptions, 'servername' | 'checkServerIdentity'> {
  if (!preserveHost) return {};
  const name = tls?.servername ?? new URL(url).hostname.replace(/^\[|\]$/g, '');
  return {
    ...(isIP(name) === 0 && { servername: name }),
    checkServerIdentity: (_asked, certificate) => checkServerIdentity(name, certificate),
  };
}

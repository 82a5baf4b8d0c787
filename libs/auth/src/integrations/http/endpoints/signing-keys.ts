import type { Signer } from '../../../signing/signer.js';
import { sendJson } from '../server/messages.js';
import type { Endpoints } from './endpoints.js';

const KEYS = '/.well-known/jwks.json';

/** Publishes the keys of assertions, and metadata by which a receiver finds them (RFC 8414). */
export function publishKeys(endpoints: Endpoints, { issuer, keySet }: Signer): void {
  if (!keySet) return;
  endpoints.add('GET', KEYS, (_request, response) => sendJson(response, 200, keySet));
  if (!/^https?:\/\//.test(issuer)) return;
  const metadata = {
    issuer,
    jwks_uri: issuer.replace(/\/$/, '') + KEYS,
    response_types_supported: [],
    grant_types_supported: [],
  };
  endpoints.add('GET', '/.well-known/oauth-authorization-server', (_request, response) =>
    sendJson(response, 200, metadata),
  );
}

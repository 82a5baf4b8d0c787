import { takeTokens, type AuthRuntime } from '@baton/auth/private/server';
import type { ServerSettings } from '../config/server.options.js';
import { SOURCES } from './check-sources.js';
import type { ServedRequest } from './plain-request.js';

/** The client's request, as a proxy that asks about it describes it. Only one source is believed. */
export function describedRequest(
  check: ServedRequest,
  source: ServerSettings['checkFrom'],
  { settings }: AuthRuntime,
): ServedRequest {
  const { raw, headers: sent, socket, ip } = check;
  const { uri, ...described } = SOURCES[source](check);
  // A token in the query is looked for in the client's, and not in that of the check.
  raw.url = uri;
  takeTokens(check, settings.tokenFrom);
  // `Upgrade` ends at the proxy, and a WebSocket from another site must not pass for a read.
  const headers = 'sec-websocket-key' in sent ? { ...sent, upgrade: 'websocket' } : sent;
  return { raw, socket, ip, ...described, originalUrl: raw.url, headers, routeName: undefined };
}

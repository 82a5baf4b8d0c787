import { z } from 'zod';
import { requirePeer } from '../../base/optional-peer.js';
import { secret, section, text } from '../../base/options/values.js';
import { AuthError } from '../../errors/auth.error.js';
import type { Credential, HeaderValues } from '../credential.js';
import requireHttpntlm from './require-httpntlm.cjs';

export const ntlmOptions = section({
  type: z.literal('ntlm'),
  username: text,
  password: secret,
  domain: text.optional(),
  workstation: text.optional(),
});

interface Challenge {
  readonly negotiateFlags: number;
  readonly targetInfo?: Buffer;
}

/** The part of `httpntlm` that builds and reads messages. */
interface Messages {
  createType1Message(account: object): string;
  parseType2Message(header: string, onError: () => void): Challenge | null;
  createType3Message(challenge: Challenge, account: object): string;
}

const EXTENDED_SESSION_SECURITY = 0x0008_0000;

function challengeIn(messages: Messages, header: string): Challenge | null {
  try {
    return messages.parseType2Message(/NTLM [\w+/=]+/.exec(header)?.[0] ?? '', () => undefined);
  } catch {
    return null;
  }
}

/** NTLMv2 for a fixed account (MS-NLMP). The target holds each handshake to one connection. */
export function ntlm(settings: z.output<typeof ntlmOptions>): Credential {
  const { ntlm: messages } = requirePeer<{ ntlm: Messages }>(
    'httpntlm',
    'The ntlm credential',
    requireHttpntlm,
  );
  const [username, domain = settings.domain] = settings.username.split('\\').reverse();
  const account = {
    username,
    domain,
    password: settings.password.reveal(),
    workstation: settings.workstation,
  };
  const attached = {
    headers: { authorization: messages.createType1Message(account) },
    answer(header: string): HeaderValues {
      const challenge = challengeIn(messages, header);
      // Without these the library would answer with NTLMv1, from which a password can be recovered.
      if (!challenge?.targetInfo || !(challenge.negotiateFlags & EXTENDED_SESSION_SECURITY)) {
        throw new AuthError('credential_rejected', 'the target sent no NTLMv2 challenge');
      }
      return { authorization: messages.createType3Message(challenge, account) };
    },
  };
  return { headerNames: ['authorization'], headersFor: () => attached };
}

/** RFC 9110 §11.2. It takes a quoted value whole, so nothing inside one is read as a parameter. */
const PARAMETER = /(?<![\w-])([\w-]+)\s*=\s*("(?:[^"\\]|\\.)*"|[^\s,]*)/g;

const quoted = (value: string): string => `"${value.replace(/[^ -~]|["\\]/g, '')}"`;

/**
 * A target's challenge as its client needs it. The metadata is the gateway's, and the route's scopes
 * are asked for too, or a step-up would end in a token that the gateway refuses.
 */
export function publicChallenge(
  challenge: string,
  metadataUrl: string | undefined,
  scopes: readonly string[],
): string {
  return challenge.replace(PARAMETER, (whole, name: string, value: string) => {
    if (/^resource_metadata$/i.test(name) && metadataUrl) return `${name}=${quoted(metadataUrl)}`;
    if (!/^scope$/i.test(name) || scopes.length === 0) return whole;
    const asked = value.replaceAll('"', '').split(' ').filter(Boolean);
    return `${name}=${quoted([...new Set([...scopes, ...asked])].join(' '))}`;
  });
}

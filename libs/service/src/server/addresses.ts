import { isIP, isIPv4 } from 'node:net';

const BRACKETED = /^\[(.*)\](?::\d+)?$/;
const MAPPED_IPV4 = [0, 0, 0, 0, 0, 0xffff];

/**
 * The address in an entry of `X-Forwarded-For`, to which some proxies add brackets or the client's
 * port. Nothing for what they write when they have none, such as `unknown` or `unix:`.
 */
export function addressIn(entry = ''): string | undefined {
  if (isIP(entry)) return entry;
  const bare = BRACKETED.exec(entry)?.[1] ?? entry.replace(/:\d+$/, '');
  return isIP(bare) ? bare : undefined;
}

function groupsOf(ipv6: string): number[] {
  // The URL parser turns a dotted end into groups, and takes no zone.
  const short = URL.parse(`http://[${ipv6.replace(/%.*/, '')}]`)?.hostname.slice(1, -1) ?? '';
  const [head = [], tail = []] = short.split('::').map((half) => half.split(':').filter(Boolean));
  const zeros = Array<string>(8 - head.length - tail.length).fill('0');
  return [...head, ...zeros, ...tail].map((group) => parseInt(group, 16));
}

/**
 * What counts as one client. One host commonly owns a whole IPv6 /64, and all that have no address
 * count as one, or each new spelling would be a new allowance.
 */
export function networkOf(entry: string | undefined): string {
  const address = addressIn(entry);
  if (address === undefined) return 'unknown';
  if (isIPv4(address)) return address;
  const groups = groupsOf(address);
  if (MAPPED_IPV4.some((group, index) => group !== groups[index]))
    return groups.slice(0, 4).join(':');
  return groups
    .slice(MAPPED_IPV4.length)
    .flatMap((group) => [group >> 8, group & 0xff])
    .join('.');
}

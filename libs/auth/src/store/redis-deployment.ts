import type { Redis } from 'ioredis';

/** Redis as it is run: one primary, or a cluster of them. */
export interface Deployment {
  /** Sends each command to the primary of its key. While Redis is away, this or the command fails. */
  commands(): Pick<Redis, 'get' | 'eval'>;
  /** A connection to each primary, which makes itself again and reports its own errors. */
  primaries(): readonly Redis[];
  /** Whether one of `primaries` may be read now. */
  isReady(primary: Redis): boolean;
  /** Throws if some keys belong to none of the primaries. */
  checkCoverage(): void;
  /** Of keys that one primary has listed. */
  valuesOf(keys: string[]): Promise<(string | null)[]>;
  /** Calls `listener` when a primary has connected, or keys have moved to another. */
  onChange(listener: () => void): void;
  close(): void;
}

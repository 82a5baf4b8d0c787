import { z } from 'zod';

export const newOrder = z.strictObject({
  // SQLite ends text at a NUL, and half a surrogate pair has no UTF-8 form.
  item: z
    .string()
    .trim()
    .min(1)
    .max(200)
    .regex(/^[^\p{Cc}\p{Cs}]*$/u, 'must be printable text'),
  quantity: z.int().min(1).max(1000),
});

export const pageQuery = z.strictObject({
  limit: z.coerce.number().int().min(1).max(100).default(50),
  cursor: z.coerce.number().int().positive().optional(),
});

export type NewOrder = z.output<typeof newOrder>;
export type PageQuery = z.output<typeof pageQuery>;

export interface Order extends NewOrder {
  readonly id: string;
  /** A subject, to show. Another issuer may have the same one, so whose order it is goes by `callerKey`. */
  readonly owner: string;
  /** The services that placed the order for its owner, nearest first. */
  readonly actors: readonly string[];
  readonly createdAt: string;
}

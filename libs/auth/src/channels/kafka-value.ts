/** A Kafka value as Nest's parser reads it, which is all that a receiver has left to compare. */
export function kafkaValue(value: unknown): unknown {
  const isBytes = Buffer.isBuffer(value);
  // Bytes that start with zero are a schema registry's, and stay as they are.
  if ((isBytes && value[0] === 0) || (!isBytes && typeof value !== 'string')) return value;
  const text = String(value);
  try {
    return /^[{[]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

/** A serialized value as the broker gets it, and as a receiver will read that. */
export function kafkaContent(value: unknown): { payload: unknown; bytes?: Buffer } {
  if (value === null || value === undefined) return { payload: null };
  // eslint-disable-next-line @typescript-eslint/no-base-to-string -- as kafkajs writes it
  const bytes = Buffer.isBuffer(value) ? value : Buffer.from(String(value));
  return { payload: kafkaValue(bytes), bytes };
}

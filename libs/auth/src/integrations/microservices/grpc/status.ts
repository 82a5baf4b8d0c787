import { valueAt } from '../../../base/json.js';

/** HTTP statuses, and the gRPC codes that mean the same. */
const CODES: readonly (readonly [status: number, code: number])[] = [
  [400, 3],
  [401, 16],
  [403, 7],
  [404, 5],
  [429, 8],
  [499, 1],
  [503, 14],
  [502, 14],
  [504, 4],
];
const INTERNAL = 13;

export function grpcCodeOf(status: number): number {
  return CODES.find(([known]) => known === status)?.[1] ?? INTERNAL;
}

export function statusOfGrpcError(error: unknown): number | undefined {
  return CODES.find(([, code]) => code === valueAt(error, 'code'))?.[0];
}

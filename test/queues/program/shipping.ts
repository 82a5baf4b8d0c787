import type { HttpService } from '@nestjs/axios';
import { firstValueFrom } from 'rxjs';

export interface Order {
  id: string;
  items?: Record<string, number>;
}

let ledger: HttpService;

export function shipThrough(client: HttpService) {
  ledger = client;
}

/** The recipes' work, which shows whom it runs as by an onward call. */
export async function ship(order: Order): Promise<void> {
  await new Promise((resolve) => setTimeout(resolve, Math.random() * 10));
  await firstValueFrom(ledger.post(`/${order.id}`, order));
}

import { AuthError, InjectTarget } from '@baton/auth';
import type { HttpService } from '@nestjs/axios';
import { Injectable, Logger, type OnApplicationBootstrap } from '@nestjs/common';
import { Interval } from '@nestjs/schedule';
import { firstValueFrom } from 'rxjs';

export interface Stats {
  readonly orders: number;
  /** Whom the downstream service verified. */
  readonly askedBy: string;
}

export type StatsReading = Partial<Stats> & { readonly fetchedAt: string | null };

/** Runs outside any request, where `auto` sends the service token. */
@Injectable()
export class StatsJob implements OnApplicationBootstrap {
  latest: StatsReading = { fetchedAt: null };

  constructor(@InjectTarget('downstream') private readonly downstream: HttpService) {}

  onApplicationBootstrap(): void {
    void this.fetch();
  }

  @Interval(5000)
  async fetch(): Promise<void> {
    try {
      const { data } = await firstValueFrom(
        this.downstream.get<Stats>('/stats', { credential: 'auto' }),
      );
      this.latest = { ...data, fetchedAt: new Date().toISOString() };
    } catch (error) {
      new Logger('StatsJob').warn(error instanceof AuthError ? error.reason : error);
    }
  }
}

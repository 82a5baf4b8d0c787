import { Injectable } from '@nestjs/common';
import { SqsMessageHandler } from '@ssut/nestjs-sqs';
import type { Carrier } from '../carrier.js';
import { sqsModule } from '../sqs.js';

@Injectable()
class Unguarded {
  @SqsMessageHandler('orders')
  async bare() {}
}

export default {
  imports: [sqsModule],
  providers: [Unguarded],
  place: async () => {},
} satisfies Carrier;

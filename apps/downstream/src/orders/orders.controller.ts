import { Callers, CurrentCaller, Scopes, type Caller } from '@baton/auth';
import { validate } from '@baton/service';
import {
  Body,
  Controller,
  Delete,
  Get,
  HttpCode,
  NotFoundException,
  Param,
  Post,
  Query,
  Res,
} from '@nestjs/common';
import { ApiBody, ApiQuery } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { newOrder, pageQuery, type NewOrder, type Order, type PageQuery } from './order.js';
import { OrdersRepository } from './orders.repository.js';

@Controller('orders')
@Callers('user')
export class OrdersController {
  constructor(private readonly orders: OrdersRepository) {}

  @Post()
  @ApiBody({
    schema: z.toJSONSchema(newOrder) as object,
    examples: { book: { value: { item: 'book', quantity: 2 } } },
  })
  @Scopes('orders:write')
  place(@CurrentCaller() caller: Caller, @Body(validate(newOrder)) order: NewOrder): Order {
    return this.orders.add(order, caller);
  }

  /** The caller's own orders. The link to the next page is relative, so it works through a gateway. */
  @Get()
  @ApiQuery({ name: 'limit', type: Number, required: false })
  @ApiQuery({ name: 'cursor', type: Number, required: false })
  @Scopes('orders:read')
  list(
    @CurrentCaller() caller: Caller,
    @Query(validate(pageQuery)) query: PageQuery,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Order[] {
    const { orders, next } = this.orders.page(caller, query);
    if (next) reply.header('link', `<?limit=${query.limit}&cursor=${next}>; rel="next"`);
    return orders;
  }

  /** Another user's order is not found, so that its existence stays private. */
  @Get(':id')
  @Scopes('orders:read')
  show(@CurrentCaller() caller: Caller, @Param('id') id: string): Order {
    const order = caller.roles.includes('admin')
      ? this.orders.find(id)
      : this.orders.findOwn(caller, id);
    if (order) return order;
    throw new NotFoundException('There is no such order.');
  }

  @Delete(':id')
  @Scopes('orders:write')
  @HttpCode(204)
  cancel(@CurrentCaller() caller: Caller, @Param('id') id: string): void {
    this.orders.remove(this.show(caller, id).id);
  }
}

import { pathOf, withoutBase } from '../../../base/http/paths.js';
import { reasonOf } from '../../../base/reason.js';
import { AuthError } from '../../../errors/auth.error.js';
import type { InboundRequest } from '../../../inbound/http/request.js';
import { logger } from '../../../telemetry/logger.js';
import { containRequest } from '../server/contain-request.js';
import type { ErrorResponses } from '../server/error-responses.js';
import { rawResponse, type InboundResponse } from '../server/messages.js';

export type Endpoint = (request: InboundRequest, response: InboundResponse) => unknown;

/** Tells a person about a failure, in place of the JSON that a script gets. */
export interface FailurePage {
  wantedBy(request: InboundRequest): boolean;
  send(error: AuthError, request: InboundRequest, response: InboundResponse): Promise<void>;
}

type Finder = (path: string, request: InboundRequest) => Endpoint | undefined;

interface Route {
  readonly method: string;
  readonly endpoint: Endpoint;
  readonly page?: FailurePage | undefined;
}

/**
 * The routes that the library serves itself. They are not controllers because which of them exist
 * depends on options that may come late, and because a global prefix must not move them.
 */
export class Endpoints {
  readonly #byPath = new Map<string, Route>();
  readonly #finders: Finder[] = [];

  /** @param base the path of `publicUrl`, which a proxy in front may leave on a request */
  constructor(
    private readonly errors: ErrorResponses,
    private readonly base = '',
  ) {}

  add(method: 'GET' | 'POST', path: string, endpoint: Endpoint, page?: FailurePage): void {
    this.#byPath.set(path, { method, endpoint, page });
  }

  /** For GET routes whose paths cannot be listed. `find` is asked for every request. */
  addFinder(find: Finder): void {
    this.#finders.push(find);
  }

  owns(request: InboundRequest): boolean {
    return this.#routeOf(request) !== undefined;
  }

  /** Answers a request that it owns. */
  serve(request: InboundRequest, response: InboundResponse): void {
    containRequest(rawResponse(response), () => this.#serve(request, response));
  }

  async #serve(request: InboundRequest, response: InboundResponse): Promise<void> {
    const found = this.#routeOf(request);
    try {
      if (found?.method !== request.method) {
        response.header('allow', found?.method ?? '');
        throw new AuthError('method_not_allowed');
      }
      await found.endpoint(request, response);
    } catch (error) {
      if (!(error instanceof AuthError)) logger.error(error);
      const failure =
        error instanceof AuthError ? error : new AuthError('internal_error', reasonOf(error));
      if (!found?.page?.wantedBy(request) || rawResponse(response).headersSent)
        return this.errors.answer(failure, request, response);
      this.errors.prepare(failure, request, response);
      await found.page.send(failure, request, response);
    }
  }

  #routeOf(request: InboundRequest): Route | undefined {
    const path = pathOf(request.originalUrl);
    const route = this.#byPath.get(path) ?? this.#byPath.get(withoutBase(path, this.base));
    if (route) return route;
    for (const find of this.#finders) {
      const endpoint = find(path, request);
      if (endpoint) return { method: 'GET', endpoint };
    }
    return undefined;
  }
}

/** Some of a service's routes: its controllers, or a proxy's table. */
export interface ScopedRoutes {
  /** Every scope that any of them needs. */
  readonly scopes: readonly string[];
  /** Those needed at a path, by any method. Nothing if the path has no route here. */
  scopesAt(path: string, host: string | undefined): readonly string[] | undefined;
  /** Whether any of them is for this host name alone. */
  hasHost?(name: string): boolean;
}

/** The scopes that a service's routes need, for its metadata. */
export class RouteScopes {
  /** Whether it also guards paths that it cannot list, such as a middleware's. */
  hasUnlisted = false;
  readonly #sources: ScopedRoutes[] = [];

  /** At a path that several have a route for, the last one added counts. */
  add(routes: ScopedRoutes): void {
    this.#sources.unshift(routes);
  }

  get all(): readonly string[] {
    return this.#sources.flatMap(({ scopes }) => scopes);
  }

  at(path: string, host: string | undefined): readonly string[] | undefined {
    const found = this.#sources.map((routes) => routes.scopesAt(path, host)).find(Boolean);
    return found ?? (this.hasUnlisted ? [] : undefined);
  }

  hasHost(name: string): boolean {
    return this.#sources.some((routes) => routes.hasHost?.(name));
  }
}

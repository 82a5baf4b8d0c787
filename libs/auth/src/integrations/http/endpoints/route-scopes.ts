/** Some of a service's routes: its controllers, or a proxy's table. */
export interface ScopedRoutes {
  /** Every scope that any of them needs. */
  readonly scopes: readonly string[];
  /** Those needed at a path, by any method. Nothing if the path has no route here. */
  scopesAt(path: string): readonly string[] | undefined;
}

/** The scopes that a service's routes need, for its metadata. */
export class RouteScopes {
  readonly #sources: ScopedRoutes[] = [];

  /** At a path that several have a route for, the last one added counts. */
  add(routes: ScopedRoutes): void {
    this.#sources.unshift(routes);
  }

  get all(): readonly string[] {
    return this.#sources.flatMap(({ scopes }) => scopes);
  }

  at(path: string): readonly string[] | undefined {
    return this.#sources.map((routes) => routes.scopesAt(path)).find(Boolean);
  }
}

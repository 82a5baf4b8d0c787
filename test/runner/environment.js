import hooks from 'node:async_hooks';
import vm from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';
import { bundlePackagesInto } from './bundled-packages.js';
import { optimizeLess } from './short-lived.cjs';

optimizeLess();

// Before Node 24, every promise of a worker pays for each storage that an earlier file left enabled.
const storages = [];
class AsyncLocalStorage extends hooks.AsyncLocalStorage {
  constructor(...options) {
    super(...options);
    storages.push(this);
  }
}
Object.defineProperty(hooks, 'AsyncLocalStorage', { value: AsyncLocalStorage });

/** Jest's environment for Node, made quicker. */
export default class Environment extends TestEnvironment {
  constructor(...options) {
    // In Jest's own sandbox each use of a global, such as `Object`, goes through a proxy.
    const { createContext } = vm;
    vm.createContext = () => createContext(vm.constants.DONT_CONTEXTIFY);
    super(...options);
    vm.createContext = createContext;
    this.global.useBundledPackages = (require) => bundlePackagesInto(this.context, require);
  }

  async teardown() {
    for (const storage of storages.splice(0)) storage.disable();
    await super.teardown();
  }
}

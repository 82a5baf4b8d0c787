export { BatonStrategy } from '../integrations/passport/baton.strategy.js';

export { createOpenApiDocument } from '../integrations/openapi/openapi-document.js';

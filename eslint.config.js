import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

const APPS = { regex: '(^|/)apps/', message: 'A library imports no app.' };
const LIBRARY_INSIDES = {
  regex: '(^|/)libs/|(^|/)(auth|service)/src/',
  message: 'Import a library by its @baton name.',
};
const OTHER_APPS = { regex: '^(\\.\\./)+[\\w-]+/src/', message: 'Apps share code through libs.' };
const AUTH_STANDS_ALONE = [
  APPS,
  LIBRARY_INSIDES,
  { regex: '^@baton/', message: 'libs/auth imports no app and no other library.' },
  {
    regex: '^(express|fastify|@fastify/|@nestjs/platform-)',
    message: 'libs/auth runs on Express and on Fastify.',
  },
];

const NEW_KEYS = {
  selector: "ImportSpecifier[imported.name='generateKeyPairSync']",
  message: "Exporting such a key can hang Node 20. Use newKeyPair, or the tests' keyPair.",
};

/** The folders of libs/auth/src, lowest first. Those of one layer do not import each other. */
const LAYERS = [
  ['base'],
  ['errors'],
  ['telemetry', 'signing'],
  ['caller', 'store'],
  ['oauth', 'revocation'],
  ['inbound', 'outbound'],
  ['session'],
  ['channels'],
  ['nest'],
  ['integrations'],
  ['module'],
];
const GLUE = ['nest', 'integrations', 'module'];
const ENTRIES = ['index', 'private/', 'testing/'];
/** An `AuthError` is Nest's `HttpException`, and what is logged goes to Nest's logger. */
const CONFINED = {
  '@nestjs': ['errors', 'telemetry', ...GLUE],
  axios: ['integrations'],
  undici: ['base', 'oauth', 'integrations'],
};

/** Source in `folder` may not import what the patterns match. */
function forbid(folder, ...patterns) {
  return {
    files: [`${folder}/**/*.ts`],
    ignores: ['**/*.spec.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
}

export default defineConfig(
  { ignores: ['dist', '.build', '**/node_modules', 'coverage', '**/*.built.js'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { eqeqeq: 'error', 'no-restricted-syntax': ['error', NEW_KEYS] },
  },
  { files: ['**/*.ts'], extends: [ts.configs.recommended] },
  {
    files: ['apps/**/src/**/*.ts', 'libs/*/src/**/*.ts'],
    ignores: ['**/*.spec.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      'no-restricted-syntax': [
        'error',
        NEW_KEYS,
        {
          selector: "BinaryExpression[operator='instanceof'][right.name='Promise']",
          message: 'An app may replace the global Promise. Use isThenable.',
        },
      ],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  forbid('apps', APPS, LIBRARY_INSIDES, OTHER_APPS),
  forbid('apps/cli', APPS, LIBRARY_INSIDES, {
    ...OTHER_APPS,
    regex: `${OTHER_APPS.regex}(?!index\\.js$)`,
  }),
  forbid('libs/service', APPS, LIBRARY_INSIDES),
  forbid('libs/auth', ...AUTH_STANDS_ALONE),
  ...LAYERS.flatMap((layer, level) =>
    layer.map((folder) => {
      const beyond = LAYERS.slice(level)
        .flat()
        .filter((other) => other !== folder);
      // Only Nest's glue is given the runtime. Every other part is given what it needs.
      const above = [...beyond.map((other) => `${other}/`), ...ENTRIES];
      if (!GLUE.includes(folder)) above.push('auth[.-](options|runtime|health)');
      return forbid(
        `libs/auth/src/${folder}`,
        ...AUTH_STANDS_ALONE,
        {
          regex: `^(\\.\\./)+(${above.join('|')})`,
          message: `${folder}/ imports only the layers below it.`,
        },
        ...Object.entries(CONFINED)
          .filter(([, folders]) => !folders.includes(folder))
          .map(([name, folders]) => ({
            regex: `^${name}(/|$)`,
            message: `${name} is for ${folders.join(', ')} alone.`,
          })),
      );
    }),
  ),
);

export default {
  forbidden: [
    { name: 'no-circular', severity: 'error', from: {}, to: { circular: true } },
    {
      name: 'integrations-stand-alone',
      comment: 'Others build on HTTP and on sockets, and on no other integration.',
      severity: 'error',
      from: { path: '^libs/auth/src/integrations/([^/]+)/' },
      to: { path: '^libs/auth/src/integrations/', pathNot: '/integrations/($1|http|websockets)/' },
    },
  ],
  options: {
    // Imports of types count too.
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
    includeOnly: '^(apps|libs)/',
    exclude: '\\.spec\\.ts$',
  },
};

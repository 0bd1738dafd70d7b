const MODULE = '^src/modules/([^/]+)/'
/** The `module.ts` of any module but the one that imports it. */
const OTHER_MODULE = '^src/modules/(?!$1/)[^/]+/module.ts$'
const DRIVERS = '^src/platform/services/store/(sqlite|mongo|s3)/'

/** The tiers of src/platform, from highest to lowest. A tier may not import from the tiers above it. */
const TIERS = ['index.ts', 'modules/', 'resources/', 'transports/', 'services/', 'core/']
const tierRules = TIERS.map((tier, index) => ({
  name: 'platform-imports-only-lower-tiers',
  from: { path: `^src/platform/${tier}` },
  to: {
    path: ['^src/[^/]+$', '^src/cli/', ...TIERS.slice(0, index).map((above) => `^src/platform/${above}`)],
  },
}))

module.exports = {
  forbidden: [
    ...tierRules,
    {
      // Imports of types count too.
      name: 'no-circular-imports-between-folders',
      scope: 'folder',
      from: { path: '^src/(platform|modules)/' },
      to: { circular: true },
    },
    // The rule above does not detect a cycle between a folder and one of its own subfolders.
    {
      name: 'subfolders-do-not-import-their-parent',
      from: { path: '^(src/platform/(?:services|transports/http))/[^/]+/' },
      to: { path: '^$1/[^/]+$' },
    },
    {
      name: 'store-does-not-import-its-drivers',
      from: { path: '^src/platform/services/store/', pathNot: [DRIVERS, '/open-store.ts$'] },
      to: { path: DRIVERS },
    },
    {
      name: 'platform-does-not-import-modules',
      from: { path: '^src/', pathNot: MODULE },
      to: { path: MODULE },
    },
    {
      name: 'modules-import-only-the-platform-index',
      from: { path: MODULE },
      to: { path: '^src/', pathNot: [MODULE, '^src/platform/index.ts$'] },
    },
    {
      name: 'modules-import-each-other-only-through-module-ts',
      from: { path: MODULE },
      to: { path: MODULE, pathNot: ['^src/modules/$1/', `${MODULE}module.ts$`] },
    },
    {
      name: 'domain-imports-only-types',
      from: { path: `${MODULE}domain/` },
      // ESLint limits the platform's values to those that declare fields.
      to: {
        pathNot: ['^src/modules/$1/domain/', '^src/platform/index.ts$'],
        dependencyTypesNot: ['type-only'],
      },
    },
    {
      name: 'domain-does-not-import-outer-layers',
      from: { path: `${MODULE}domain/` },
      to: { pathNot: ['^src/modules/$1/domain/', '^src/platform/index.ts$', OTHER_MODULE] },
    },
    {
      name: 'application-does-not-import-outer-layers',
      from: { path: `${MODULE}application/` },
      to: { path: MODULE, pathNot: ['^src/modules/$1/(domain|application)/', OTHER_MODULE] },
    },
    {
      name: 'application-imports-only-types-from-other-modules',
      from: { path: `${MODULE}application/` },
      to: { path: OTHER_MODULE, dependencyTypesNot: ['type-only'] },
    },
    {
      name: 'no-circular-imports',
      from: {},
      to: { circular: true },
    },
    {
      name: 'no-dev-dependencies',
      from: { path: '^src/' },
      to: { dependencyTypes: ['npm-dev', 'npm-no-pkg'], dependencyTypesNot: ['type-only'] },
    },
  ].map((rule) => ({ severity: 'error', ...rule })),
  options: {
    exclude: { path: '^src/modules/[^/]+/(test|views|public)/' },
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'require', 'node', 'default'],
    },
  },
}

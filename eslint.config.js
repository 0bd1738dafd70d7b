import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import ts from 'typescript-eslint'

export default defineConfig(
  { ignores: ['dist', 'data', 'coverage', 'src/modules/*/public'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/views/assets/*.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/modules/*/test/**'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      'no-sequences': ['error', { allowInParentheses: false }],
      // `async` with no `await` is how a synchronous driver turns a throw into a rejection.
      '@typescript-eslint/require-await': 'off',
      // Factories here return closures, which need no `this`.
      '@typescript-eslint/unbound-method': 'off',
    },
  },
  {
    files: ['src/modules/*/domain/**/*.ts'],
    rules: {
      '@typescript-eslint/no-restricted-imports': [
        'error',
        {
          patterns: [
            {
              regex: 'platform/index.js$',
              allowImportNames: [
                'field',
                'defineField',
                'Joi',
                'text',
                'AppError',
                'invalid',
                'oneOf',
                'range',
              ],
              allowTypeImports: true,
              message: 'domain/ has no I/O. It may import types, fields, filters and errors.',
            },
          ],
        },
      ],
    },
  },
  {
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
)

import js from '@eslint/js';

const MARKUP = ['innerHTML', 'outerHTML', 'insertAdjacentHTML', 'srcdoc'];

export default [js.configs.recommended, {
  languageOptions: { ecmaVersion: 2021 },
  rules: {
    'no-undef': 'off', // tsc knows the browser's names
    eqeqeq: 'error',
    'max-len': ['error', 100],
    'no-eval': 'error',
    'no-new-func': 'error',
    'no-restricted-properties': ['error', ...MARKUP.map(
      (property) => ({ property, message: 'Data must stay text: build nodes with dom.js.' }))],
    'no-shadow': 'error',
    'no-var': 'error',
    'prefer-const': 'error',
    quotes: ['error', 'single', { avoidEscape: true }],
    semi: 'error',
  },
}];

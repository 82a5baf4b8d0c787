import { blocksOf, importCode } from '../support/docs.js';

const PAGE = 'docs/other-carriers.md';

/** The page's recipes for these frameworks, by the file name in their first lines. */
export const RECIPES = Object.fromEntries(
  ['trpc.ts', 'trpc-client.ts', 'gateway.ts'].map((name) => [
    name,
    blocksOf(PAGE, 'ts').find((code) => code.startsWith(`// ${name}\n`)),
  ]),
);

export const importRecipe = (name) => importCode(RECIPES[name]);

import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["dist", "target"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: "error", "prefer-const": "error" } },
  // Tests hand functions to the browser.
  { files: ["tests/**"], languageOptions: { globals: globals.browser } },
];

import { readFileSync, readdirSync } from "node:fs";

import js from "@eslint/js";
import globals from "globals";

// The report's scripts are joined into one, so each may use what another declares.
const REPORT = "topline/lab/report";
const declared = readdirSync(REPORT)
  .filter((name) => name.endsWith(".js"))
  .map((name) => readFileSync(`${REPORT}/${name}`, "utf8"))
  .flatMap((code) => [...code.matchAll(/^(?:export )?(?:const|class|function) (\w+)/gm)])
  .map((match) => match[1]);

export default [
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: { eqeqeq: ["error", "smart"], "no-var": "error", "prefer-const": "error" },
  },
  {
    files: [`${REPORT}/*.js`],
    languageOptions: { globals: Object.fromEntries(declared.map((name) => [name, "readonly"])) },
    rules: { "no-unused-vars": ["error", { varsIgnorePattern: "^(HeatMap|Player|Plot|Viewer)$" }] },
  },
];

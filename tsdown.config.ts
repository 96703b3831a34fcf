import { defineConfig } from 'tsdown'

const entry = {
  index: 'src/index.ts',
  filter: 'src/filter/index.ts',
  schema: 'src/schema/index.ts',
}

export default defineConfig({
  // One build for all entries, so that they share a single copy of each module's state.
  entry,
  format: { esm: { entry: { ...entry, cli: 'src/cli/main.ts' } }, cjs: {} },
  platform: 'node',
  fixedExtension: false,
  dts: { sourcemap: true },
  sourcemap: true,
  // The maps point into src, which is published.
  outputOptions: { sourcemapExcludeSources: true },
  // Importing a development dependency would otherwise copy it into the package.
  deps: { onlyBundle: [] },
  checks: { legacyCjs: false, pluginTimings: false },
})

import { existsSync, readFileSync, realpathSync } from 'node:fs'
import { createRequire } from 'node:module'
import { basename, dirname, join, relative, resolve, sep } from 'node:path'

export const TYPESCRIPT_FILE = /\.([cm]?)tsx?$/

/**
 * What TypeScript in `folder` imports, to get a loaded file's types: the file itself, the source
 * that it was compiled from, or its package. Undefined for plain JavaScript.
 */
export function importPathOf(file: string, folder: string): string | undefined {
  if (file.split(sep).includes('node_modules') || !/\.[cm]?[jt]sx?$/.test(file)) return undefined
  const isTypeScript = TYPESCRIPT_FILE.test(file)
  const name = packageNameOf(dirname(file))
  if (name === packageNameOf(folder)) {
    const source = isTypeScript ? file : sourceOf(file)
    return source && relativeImport(source, folder)
  }
  // A path into another package would pull its sources into this one's compilation.
  const hasTypes = isTypeScript || existsSync(file.replace(/\.([cm]?)js$/, '.d.$1ts'))
  return name && hasTypes && resolvedFrom(folder, name) === file ? name : undefined
}

export function resolvedFrom(folder: string, request: string): string | undefined {
  try {
    return createRequire(join(folder, 'app.js')).resolve(request)
  } catch {
    return undefined
  }
}

function sourceOf(file: string): string | undefined {
  try {
    const [, url] = /\/\/# sourceMappingURL=(.+?)\s*$/.exec(readFileSync(file, 'utf8'))!
    const isInline = url!.startsWith('data:')
    const mapFile = isInline ? file : resolve(dirname(file), decodeURIComponent(url!))
    const text = isInline
      ? Buffer.from(url!.split(',')[1]!, 'base64').toString()
      : readFileSync(mapFile, 'utf8')
    const { sources, sourceRoot = '' } = JSON.parse(text) as {
      sources: string[]
      sourceRoot?: string
    }
    const source = resolve(dirname(mapFile), sourceRoot, sources[0]!)
    // A bundle has several sources, and need not keep their exports' names.
    return sources.length === 1 && TYPESCRIPT_FILE.test(source) && existsSync(source)
      ? source
      : undefined
  } catch {
    return undefined
  }
}

export function packageOf(folder: string): string {
  const isTop = existsSync(join(folder, 'package.json')) || dirname(folder) === folder
  return isTop ? folder : packageOf(dirname(folder))
}

/** A `package.json` without a name only sets the type of a folder's modules. */
function packageNameOf(folder: string): string | undefined {
  const top = packageOf(folder)
  return manifestIn(top).name ?? (dirname(top) === top ? undefined : packageNameOf(dirname(top)))
}

export function manifestIn(folder: string): { readonly name?: string; readonly type?: string } {
  const file = join(folder, 'package.json')
  return existsSync(file) ? (createRequire(file)(file) as object) : {}
}

/** Node knows a loaded file by its real path, so a path that is compared with one must be real too. */
export function realPath(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(realPath(dirname(path)), basename(path))
}

/** With `.js`, which TypeScript reads as the `.ts` file under every module setting. */
function relativeImport(file: string, folder: string): string {
  const path = relative(folder, file).replaceAll(sep, '/').replace(TYPESCRIPT_FILE, '.$1js')
  return path.startsWith('../') ? path : `./${path}`
}

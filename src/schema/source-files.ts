import { existsSync, readFileSync, realpathSync } from 'node:fs'
import { basename, dirname, join, relative, resolve, sep } from 'node:path'

export const TYPESCRIPT_FILE = /\.([cm]?)tsx?$/

/**
 * The file by which TypeScript in `folder` knows a loaded file: itself, the source that it was
 * compiled from, or, in another package, its declarations. Undefined for plain JavaScript.
 */
export function typedFileOf(file: string, folder: string): string | undefined {
  if (file.split(sep).includes('node_modules')) return undefined
  if (TYPESCRIPT_FILE.test(file)) return file
  if (!/\.[cm]?js$/.test(file)) return undefined
  // Importing another package's source would pull it into this one's compilation.
  if (packageOf(dirname(file)) === packageOf(folder)) {
    const source = sourceOf(file)
    if (source) return source
  }
  return existsSync(file.replace(/\.([cm]?)js$/, '.d.$1ts')) ? file : undefined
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

/** Node knows a loaded file by its real path, so a path that is compared with one must be real too. */
export function realPath(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(realPath(dirname(path)), basename(path))
}

/** With `.js`, which TypeScript reads as the `.ts` file under every module setting. */
export function importPath(file: string, folder: string): string {
  const path = relative(folder, file).replaceAll(sep, '/').replace(TYPESCRIPT_FILE, '.$1js')
  return path.startsWith('../') ? path : `./${path}`
}

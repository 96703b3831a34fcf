import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { ignore } from '../util/promises.js'
import { resolvedFrom } from './source-files.js'

/** A module that is still awaiting at its top level, as the caller's own may be, never answers. */
const PATIENCE_MS = 3000

/** The exports of the modules that this process has loaded, by file. None is run a second time. */
export async function loadedModules(
  isWanted: (file: string) => boolean,
): Promise<Map<string, unknown>> {
  const modules = new Map<string, unknown>()
  const { cache } = createRequire(join(process.cwd(), 'app.js'))
  const entry = resolvedFrom(process.cwd(), process.argv[1] ?? '')
  for (const [file, module] of Object.entries(cache)) {
    if (isWanted(file)) modules.set(file, module?.exports)
  }

  const imports = (await esModuleUrls()).map(async (url) => {
    const file = fileURLToPath(url)
    if (modules.has(file) || !isWanted(file) || file === entry) return
    modules.set(file, await import(url).catch(ignore))
  })
  let timer: NodeJS.Timeout | undefined
  const patience = new Promise((done) => (timer = setTimeout(done, PATIENCE_MS)))
  await Promise.race([Promise.all(imports), patience]).finally(() => clearTimeout(timer))
  return modules
}

/** Node has no list of loaded ES modules, but a debugger is told of each when it is switched on. */
async function esModuleUrls(): Promise<string[]> {
  const inspector = await import('node:inspector').catch(ignore)
  if (!inspector) return []
  const urls: string[] = []
  const session = new inspector.Session()
  session.connect()
  session.on('Debugger.scriptParsed', ({ params: { url, isModule } }) => {
    if (isModule && url.startsWith('file:')) urls.push(url)
  })
  session.post('Debugger.enable')
  session.disconnect()
  return urls
}

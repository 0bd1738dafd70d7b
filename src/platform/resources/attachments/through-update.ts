import { lazy } from '../../core/async/control-flow.js'
import type { Values } from '../../core/fields/values.js'
import { isRecord } from '../../core/text/json.js'
import { authorise, type Actor } from '../../core/use-case/actor.js'
import { keysOf } from '../../core/use-case/schemas.js'
import type { Call, UseCase } from '../../core/use-case/use-case.js'
import { validator } from '../../core/use-case/validate.js'

// An upload or a removal is saved by the resource's own `update`, with the new list of files as its input. So the rules
// of a replaced one hold too.

/** No client can send one of these arrays. */
const fileLists = new WeakSet<object>()

export function asFileList<T extends object>(files: T): T {
  fileLists.add(files)
  return files
}

/** A replacement that takes only some fields, or requires more input, has rules that an upload could not meet. */
export function takesFiles(update: UseCase, key: string, ownerKey: string): boolean {
  const keys = keysOf(update.input)
  const required = keys.filter(({ schema }) => schema.$_getFlag('presence') === 'required')
  return (
    keys.some((each) => each.key === key) && required.every((each) => ['id', ownerKey].includes(each.key))
  )
}

/** The standard `update` as a replacement gets it. Its schema refuses files, but it lets those of an upload pass. */
export function passingFiles(standard: UseCase, ownerKey: string): UseCase {
  const check = lazy(() => validator(standard.input))

  async function update(actor: Actor | null, input: unknown, call: Call = {}) {
    const [key, files] =
      Object.entries(isRecord(input) ? input : {}).find(([, value]) => fileLists.has(value as object)) ?? []
    if (!key) return standard(actor, input, call)
    authorise(actor, standard.access)
    const others = Object.fromEntries(Object.entries(input as Values).filter(([name]) => name !== key))
    const hasChanges = Object.keys(others).some((name) => name !== 'id' && name !== ownerKey)
    return standard.unchecked(actor, { ...(hasChanges ? await check()(others) : others), [key]: files }, call)
  }
  return Object.assign(update, standard)
}

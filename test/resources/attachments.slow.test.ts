import { field } from '../../src/index.js'
import { move } from '../support/backup.js'
import { PNG } from '../support/files.js'
import { startWithResources } from '../support/resources.js'
import { tempDir } from '../support/servers.js'

const resources = {
  'sample-sites': { name: 'sample-site', fields: { name: field.string(), photos: field.files() } },
}

test('a backup has the files of a record in the trash', async () => {
  const [source, target] = [{ DATA_DIR: tempDir() }, { DATA_DIR: tempDir() }]
  const user = await (await startWithResources(resources, source)).register()
  const { location: site } = (await user.post('/api/v1/sample-sites').send({ name: 'A' })).headers
  const { location: file } = (await user.post(`${site}/photos`).attach('file', PNG, 'a.png')).headers
  await user.delete(site).expect(204)

  await move(source, target)
  const again = await (await startWithResources(resources, target)).login(user.user.email)
  await again.post(`${site}/restore`).expect(200)
  await again.get(file).expect(200, PNG)
})

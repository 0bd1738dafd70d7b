import { defineModule } from '../../platform/index.js'
import identity from '../identity/module.js'
import { userPages } from './infrastructure/user-pages.js'

/** Pages for admins. They have no rules of their own, and call the same use cases as the API. */
export default defineModule({
  setup(platform) {
    const users = platform.use(identity)?.users
    if (!users) return {}
    return {
      routes: userPages(platform, users),
      navigation: [{ label: 'Users', href: '/admin/users', for: 'users:manage' }],
    }
  },
})

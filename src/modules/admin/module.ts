import { defineModule } from '../../platform/index.js'
import identity from '../identity/module.js'
import { jobUseCases } from './application/jobs.js'
import { jobRoutes } from './infrastructure/job-routes.js'
import { userPages } from './infrastructure/user-pages.js'

/** For admins: the queue of jobs, and a page that calls the same use cases as identity's API. */
export default defineModule({
  setup(platform) {
    const users = platform.use(identity)?.users
    return {
      permissions: { 'queue:manage': ['admin'] },
      routes: [...jobRoutes(jobUseCases(platform.jobs)), ...(users ? userPages(platform, users) : [])],
      navigation: [{ label: 'Users', href: '/admin/users', for: 'users:manage' }],
    }
  },
})

import { defineModule } from '../../platform/index.js'
import identity from '../identity/module.js'
import { jobUseCases } from './application/jobs.js'
import { jobPages } from './infrastructure/job-pages.js'
import { jobRoutes } from './infrastructure/job-routes.js'
import { userPages } from './infrastructure/user-pages.js'

/** Admin pages for users and background jobs. The pages call the same use cases as the REST API. */
export default defineModule({
  setup(platform) {
    const identityApi = platform.use(identity)
    const jobs = jobUseCases(platform.jobs)
    return {
      permissions: { 'queue:manage': ['admin'] },
      routes: [
        ...jobRoutes(jobs),
        ...jobPages(platform.config, jobs),
        ...(identityApi ? userPages(platform, identityApi) : []),
      ],
      navigation: [
        { label: 'Users', href: '/admin/users', for: 'users:manage' },
        { label: 'Jobs', href: '/admin/jobs', for: 'queue:manage' },
      ],
    }
  },
})

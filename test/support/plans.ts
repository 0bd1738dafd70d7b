import { newId } from '../../src/index.js'

/** Asks the database how it reads a first and a later page: by index, with no scan and no sort. */
export async function expectIndexed(collection, where) {
  for (const cursor of [undefined, newId()]) {
    const plan = await collection.explain(where, { limit: 20, cursor })
    if (Array.isArray(plan)) {
      expect(plan.join('\n')).toMatch(/SEARCH .* USING .*(INDEX|PRIMARY KEY)/)
      expect(plan.filter((step) => /^SCAN (?!json_each)|TEMP B-TREE/.test(step))).toEqual([])
      // The order of ids alone serves only a page with no filter.
      if (Object.keys(where).length > 0) expect(plan.filter((step) => step.endsWith('(id<?)'))).toEqual([])
    } else {
      const stages = JSON.stringify(plan.queryPlanner.winningPlan)
      expect(stages).toContain('IXSCAN')
      expect(stages).not.toContain('COLLSCAN')
      expect(plan.executionStats.totalDocsExamined).toBeLessThan(100)
    }
  }
}

import type { Command } from 'commander'
import { examples } from '../examples.ts'

export function addClean(program: Command): void {
  program
    .command('clean')
    .description('Free all but the latest run of the board that a plan keeps in .slateboard-runs')
    .argument('[plan]', 'the plan, or its folder', '.')
    .addHelpText(
      'after',
      examples(['Beside the plan', 'slateboard clean'], ['From elsewhere', 'slateboard clean study/plan.yaml']),
    )
    .action(async (plan: string) => (await import('../run/clean.ts')).clean(plan))
}

import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import type { Browser, Page } from 'playwright-core'

export async function launchChromium(): Promise<Browser> {
  const installer = fileURLToPath(new URL('../../scripts/install-tools.sh', import.meta.url))
  execFileSync('bash', [installer, 'chromium'], { stdio: 'inherit' })
  const { chromium } = await import('playwright-core')
  return chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium' })
}

/** Looks at every frame. Playwright's own waits look ever more seldom, which would add to the time. */
export async function shown(page: Page, selector: string): Promise<void> {
  const wait = `new Promise(function look(done) {
    requestAnimationFrame(() => (document.querySelector('${selector}') ? done(true) : look(done)))
    setTimeout(done, 30000, false)
  })`
  if (!(await page.evaluate(wait))) throw new Error(`The viewer did not show ${selector}.`)
}

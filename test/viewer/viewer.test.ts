// One file runs them all, so that they share one browser.
import './lineage.ts'
import './timeline.ts'
import './payloads.ts'
import './pipeline.ts'
import './session.ts'
import './sdk.ts'

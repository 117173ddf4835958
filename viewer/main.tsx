import { render } from 'preact'
import { App } from './app.tsx'
import { followBoard } from './board/follow.ts'

void followBoard()
render(<App />, document.body)

/** What can move the cursor, start an escape sequence, break a line, or reorder the text around it. */
const dangerous = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu
const short: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

/** Spells out the characters that a terminal would obey. The escapes are JSON's, so one line of JSON keeps its value. */
export function escapeControls(text: string): string {
  return text.replace(dangerous, (char) => short[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/**
 * The format that this version stores. It reads every earlier one too. What is new in the API comes with a new format,
 * so the number also tells a client what a server can do.
 */
export const formatVersion = 2

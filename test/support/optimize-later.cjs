// Most processes that the tests start end before optimised code has repaid its compiling, which takes up to a fifth of
// their CPU time. With this budget, 20 times V8's own, only code that stays hot is optimised. The flag is Node 20's.
if (process.version.startsWith('v20.')) require('node:v8').setFlagsFromString('--interrupt-budget=1400000')

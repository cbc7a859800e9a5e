// Exits with what a WebAssembly module's `failures` returns.
const bytes = require("node:fs").readFileSync(process.argv[2]);
process.exit(new WebAssembly.Instance(new WebAssembly.Module(bytes)).exports.failures());

"""The two load-flow engines: a compiled one for whole swarms, and `runpp`, which checks it."""

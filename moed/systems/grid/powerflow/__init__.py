"""moed has two load-flow engines: a compiled one that solves many candidates at once, and `runpp`, which checks it."""

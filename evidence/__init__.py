"""The measurements behind the manual: benchmarks, replications and studies."""

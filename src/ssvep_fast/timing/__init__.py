"""Time the package beside its rivals: `ssvep-fast bench`, and the base of `benchmarks/`. Internal.

asv runs this folder against older commits too. So what `benchmarks/` imports of it reaches the
rest of the package through its public names, or within a function.
"""

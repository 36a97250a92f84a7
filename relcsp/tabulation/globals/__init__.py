"""The global constraints of XCSP3-core that are no more than a decomposition into terms."""

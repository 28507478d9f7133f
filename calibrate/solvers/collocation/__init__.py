"""The compiled collocation solver. `march` is its entry; docs/methods.md gives the formulae."""

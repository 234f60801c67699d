"""What is computed: names, expressions and callables, and their symmetry."""

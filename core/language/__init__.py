"""The model language: text to tokens, to a syntax tree, to a program over arrays."""

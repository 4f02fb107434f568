"""The program that holds the sizes and the operation of all periods."""

"""The steps from a file to the matrices of a plant."""

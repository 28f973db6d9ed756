"""The model in Pyomo: literally, as a file, and as a chain that users can add to."""

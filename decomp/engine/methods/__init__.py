"""The methods. Each makes one pass a step, and may hand over to another."""

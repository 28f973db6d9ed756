"""The equipment of a plant. Each module has its keys and its physics."""

"""What trading energy earns, with foresight and without."""

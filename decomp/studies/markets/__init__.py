"""What markets pay, and what a simpler model of them would miss."""

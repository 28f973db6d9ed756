"""Storage as an investment: its size, cash flows and returns."""

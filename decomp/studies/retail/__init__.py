"""Storage behind a customer's meter: bills, the load on the system, outages and microgrids."""

"""Amounts of money, written in a case's currency."""

SIGNS = {"USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}
SIGNS |= {"AUD": "A$", "CAD": "C$", "NZD": "NZ$", "SGD": "S$", "BRL": "R$"}


def sign(currency: str) -> str:
    """A currency's sign for headings, as in €/MWh, or its code if it has no well-known sign."""
    return SIGNS.get(currency, currency)


def prefix(currency: str) -> str:
    """What goes directly before the digits."""
    return SIGNS.get(currency, f"{currency} ")


def money(amount: float, currency: str, places: int = 2) -> str:
    """As in -€1,234.50 and CHF 12.00."""
    return f"{'-' * (round(float(amount), places) < 0)}{prefix(currency)}{abs(amount):,.{places}f}"

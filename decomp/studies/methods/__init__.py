"""How the solution methods perform, and how many scenarios a case needs."""

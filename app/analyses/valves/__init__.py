"""When to inspect and replace valves (Alberti, Cavalcante, Scarf and Silva 2018)."""

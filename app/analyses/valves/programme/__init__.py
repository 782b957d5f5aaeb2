"""When each valve of a register is due."""

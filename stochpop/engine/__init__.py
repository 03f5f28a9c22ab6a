"""Turns arithmetic into vector machine code, and draws random numbers. It knows no biology."""

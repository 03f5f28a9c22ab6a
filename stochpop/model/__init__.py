"""What a scheme is: steps, expressions, and the formulas that follow from them."""

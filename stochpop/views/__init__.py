"""Text, JSON, LaTeX, HTML and figures of schemes and results."""

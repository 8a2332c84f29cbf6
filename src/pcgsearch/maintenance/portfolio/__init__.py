"""Makes the portfolio: `python -m pcgsearch.workflows.portfolio`."""

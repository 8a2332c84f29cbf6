"""Remakes what the package ships: the encoders and the portfolio. Nothing else imports this."""

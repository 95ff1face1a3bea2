"""Life distributions as formulae, which both the analyses and the report evaluate. No fitting is here."""

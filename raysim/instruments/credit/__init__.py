"""The credit risk of any instrument that has a spread: its issuer, its series and its default."""

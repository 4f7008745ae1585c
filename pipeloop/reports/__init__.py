"""Certificates and reports: what they say, and how that becomes HTML, PDF and figures."""

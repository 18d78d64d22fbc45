"""Leads and currents, beside QuTiP."""

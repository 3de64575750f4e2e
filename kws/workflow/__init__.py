"""Naming, scattering, running and checking jobs, whatever they compute."""

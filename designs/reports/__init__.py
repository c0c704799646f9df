"""Plotly figures and self-contained HTML pages."""

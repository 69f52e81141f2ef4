"""Renders plain values as tables and figures. Nothing here knows a fit or a panel."""

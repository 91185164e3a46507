"""The dashboard's data, under /api/v1/dashboard/. Its shape follows the page, and may change."""

from thermocast.web.dashboard.routes import Dashboard

__all__ = ["Dashboard"]

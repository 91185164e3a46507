"""HTTP: the probes, the API, the Prometheus metrics and the dashboard."""

from thermocast.web.server import serve_http

__all__ = ["serve_http"]

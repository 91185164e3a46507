"""/metrics, in Prometheus's text format. docs/metrics.md lists every metric."""

from thermocast.web.metrics.scrape import Metrics

__all__ = ["Metrics"]

"""Every feed of samples. A new feed is a module in `sources`, and a line here."""

from thermocast.feeds.sources import (
    celestrak_indices,
    flux_forecast,
    kp,
    kp_forecast,
    kyoto_dst,
    l1_field,
    l1_plasma,
    l1_position,
    propagated_wind,
    swpc_flux,
    usgs_dst,
)

FEEDS = (
    l1_field.FEED,
    l1_plasma.FEED,
    l1_position.FEED,
    propagated_wind.WEEK_FEED,
    propagated_wind.HOUR_FEED,
    kyoto_dst.FEED,
    usgs_dst.FEED,
    kp.FEED,
    kp_forecast.FEED,
    swpc_flux.FEED,
    swpc_flux.MONTH_FEED,
    flux_forecast.FEED,
    celestrak_indices.FEED,
)

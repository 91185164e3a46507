"""Every configuration key, with its default."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field, SecretStr


class Section(BaseModel):
    """A table of the configuration, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class MqttSettings(Section):
    """The broker. With no `url`, an embedded one listens on `embedded_listen`."""

    url: str | None = None
    prefix: str | None = None
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    embedded_listen: str = "127.0.0.1:1883"
    timeout_seconds: float = Field(default=10.0, gt=0)


class HttpSettings(Section):
    """The dashboard, the API and the metrics."""

    listen: str = "127.0.0.1:9464"
    max_clients: int = Field(default=256, gt=0)


class FeedSettings(Section):
    """Where the inputs come from."""

    poll_seconds: float = Field(default=60.0, gt=0)
    timeout_seconds: float = Field(default=30.0, gt=0)
    swpc_url: str = "https://services.swpc.noaa.gov"
    usgs_url: str = "https://geomag.usgs.gov"
    celestrak_url: str = "https://celestrak.org"
    hapi_url: str = "https://cdaweb.gsfc.nasa.gov/hapi"
    kyoto_dst: bool = True


class OutputSettings(Section):
    """How much is published for each satellite."""

    model_detail: bool = True
    forecast_seconds: float = Field(default=900.0, gt=0)
    max_metric_satellites: int = Field(default=200, ge=0)


class Thresholds(Section):
    """The value at which each level begins. A level that is left out is never raised."""

    watch: float | None = Field(default=None, gt=0)
    warning: float | None = Field(default=None, gt=0)
    severe: float | None = Field(default=None, gt=0)


class AlertSettings(Section):
    """Alert rules. In a satellite's entry, only the keys given replace the common ones."""

    enhancement: Thresholds = Thresholds(watch=1.5, warning=2.0, severe=3.0)
    decay_m_day: Thresholds = Thresholds()
    drift_km: Thresholds = Thresholds()
    floor_days: Thresholds = Thresholds(watch=30.0, warning=7.0, severe=2.0)
    forecast_hours: float = Field(default=3.0, ge=0, le=72)
    drift_hours: float = Field(default=24.0, gt=0, le=72)
    hysteresis: float = Field(default=0.15, ge=0, lt=1)
    hold_minutes: float = Field(default=180.0, ge=0)


class CalibrationSettings(Section):
    """The operator's own measurements of density or decay."""

    file: Path | None = None
    mqtt: bool = False
    memory_hours: float = Field(default=12.0, gt=0)


class ShardSettings(Section):
    """This instance takes the satellites whose number, modulo `count`, is `index`."""

    index: int = Field(default=0, ge=0)
    count: int = Field(default=1, ge=1)


class SatelliteSettings(Section):
    """One satellite or several, named by exactly one of `norad_id`, `group`, `tle` and `file`."""

    norad_id: int | None = Field(default=None, gt=0, lt=10**9)
    group: str | None = None
    tle: tuple[str, ...] | None = None
    file: Path | None = None
    name: str | None = None
    ballistic_m2_kg: float | None = Field(default=None, gt=0)
    mass_kg: float | None = Field(default=None, gt=0)
    area_m2: float | None = Field(default=None, gt=0)
    drag_coefficient: float = Field(default=2.2, gt=0)
    floor_km: float | None = Field(default=None, gt=0)
    alerts: AlertSettings | None = None


class Settings(Section):
    """The whole configuration."""

    state_dir: Path = Path("state")
    interval_seconds: float = Field(default=60.0, gt=0)
    model: str = "blend"
    instance: str | None = None
    mqtt: MqttSettings = MqttSettings()
    http: HttpSettings = HttpSettings()
    feeds: FeedSettings = FeedSettings()
    output: OutputSettings = OutputSettings()
    alerts: AlertSettings = AlertSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    shard: ShardSettings = ShardSettings()
    satellites: tuple[SatelliteSettings, ...] = (SatelliteSettings(norad_id=25544),)

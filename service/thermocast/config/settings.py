"""Every configuration key, with its default."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import unquote

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PositiveFloat,
    SecretStr,
    field_validator,
    model_validator,
)

from thermocast.config.values import (
    AsText,
    CatalogueNumber,
    ClientId,
    Count,
    FeedUrl,
    FilePath,
    Level,
    ListenAddress,
    ModelName,
    Name,
    Number,
    OneOrMany,
    TleLines,
    TopicPrefix,
    Word,
    split_url,
)
from thermocast.errors import InputError
from thermocast.files.elements.fields import own_number
from thermocast.files.ephemerides.planned import PlannedOrbit
from thermocast.files.text import read_text
from thermocast.limits import MAX_PASSWORD_FILE_BYTES, MAX_SATELLITE_ENTRIES
from thermocast_models.orbits.spacecraft import USUAL_DRAG_COEFFICIENT

_DAY_S = 86_400
_HIGHEST_BALLISTIC_M2_KG = 20.0  # a solar sail has less, and a satellite in kg/m2 has more
_USUAL_CALIBRATOR_GROUPS = ("satnogs", "cubesat")  # small satellites, few of which have thrusters
_MOST_CALIBRATOR_GROUPS = 8


class SettingError(InputError):
    """A conflict between keys, reported at one of them, which is given as a dotted path."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key} {cause}")
        self.key, self.cause = key, cause


class Section(BaseModel):
    """A table of the configuration, in which an unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )


class MqttSettings(Section):
    """The broker. With no `url`, an embedded one listens on `embedded_listen`."""

    url: str | None = None
    prefix: TopicPrefix | None = None
    username: Annotated[str, AsText] | None = None
    password: Annotated[SecretStr, AsText] | None = None
    password_file: FilePath | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    embedded_listen: ListenAddress = "127.0.0.1:1883"
    timeout_seconds: Number = Field(default=10.0, gt=0, le=_DAY_S)
    client_id: ClientId | None = None
    protocol: Annotated[Literal["auto", "5", "3.1.1"], AsText] = "auto"
    retain: bool = True
    max_messages_per_second: Number | None = Field(default=None, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _take_credentials_out_of_url(cls, given: Any) -> Any:
        """So that `url` can be shown anywhere."""
        if not isinstance(given, dict) or not isinstance(given.get("url"), str):
            return given
        try:
            parts = split_url(given["url"].strip(), ("mqtt", "mqtts", "ws", "wss"))
        except InputError as error:
            raise SettingError("url", str(error)) from None
        path = parts.path if parts.scheme in ("ws", "wss") else ""
        if parts.path.strip("/") and not path:
            raise SettingError("url", "must have no path; topics begin with mqtt.prefix")
        found = {"url": f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{path}"}
        for key, value in (("username", parts.username), ("password", parts.password)):
            if value and given.get(key) is not None:
                raise SettingError(key, "is in the url too; give it once")
            if value:
                found[key] = unquote(value)
        return given | found

    @model_validator(mode="after")
    def _check_credentials(self) -> Self:
        if self.password is not None and self.password_file:
            raise SettingError("password_file", "cannot be given together with a password")
        if self.url and (self.password or self.password_file) and not self.username:
            raise SettingError("username", "is needed with a password")
        if self.key_file and not self.cert_file:
            raise SettingError("key_file", "needs cert_file")
        for key in ("ca_file", "cert_file"):
            if getattr(self, key) and not (self.url or "").startswith(("mqtts://", "wss://")):
                raise SettingError(
                    key, "needs a url that begins with mqtts:// or wss://, or nothing is encrypted"
                )
        return self

    def resolved_password(self) -> str | None:
        """The password, or the first line of its file as it is now. Raises InputError."""
        return _resolved(self.password, self.password_file)


class NotifySettings(Section):
    """Where alerts go besides the broker. With a secret it is a webhook; else Apprise's URL."""

    name: Word
    url: SecretStr | None = None
    url_file: FilePath | None = None
    secret: Annotated[SecretStr, AsText] | None = None
    secret_file: FilePath | None = None
    level: Literal["watch", "warning", "severe"] = "warning"
    digest_minutes: Number = Field(default=10.0, ge=0, le=1440)
    drills: bool = False
    storm_class: Literal["G1", "G2", "G3", "G4", "G5"] = "G3"
    storm_chance: Number | None = Field(default=None, ge=0, le=1)

    @property
    def least_storm_chance(self) -> float:
        """Of `storm_class`, for a watch to be sent. By default, level `severe` gets no watch."""
        if self.storm_chance is not None:
            return self.storm_chance
        return 1.0 if self.level == "severe" else 0.1

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        if (self.url is None) == (self.url_file is None):
            raise InputError("needs exactly one of url and url_file")
        if self.secret is not None and self.secret_file:
            raise SettingError("secret_file", "cannot be given together with a secret")
        return self

    def resolved_url(self) -> str:
        """The URL, or the first line of its file as it is now. Raises InputError."""
        return (_resolved(self.url, self.url_file, "URL") or "").strip()

    def resolved_secret(self) -> str | None:
        """The same for the secret."""
        return _resolved(self.secret, self.secret_file, "secret")


def _resolved(given: SecretStr | None, file: Path | None, what: str = "password") -> str | None:
    if file is None:
        return given.get_secret_value() if given else None
    line = read_text(file, MAX_PASSWORD_FILE_BYTES).partition("\n")[0]
    if not line:
        raise InputError(f"{file}: its first line holds no {what}")
    return line


class HttpSettings(Section):
    """The dashboard, the API and the metrics."""

    listen: ListenAddress = "127.0.0.1:9464"
    max_clients: Count = Field(default=256, gt=0)


class FeedSettings(Section):
    """Where the inputs come from."""

    poll_seconds: Number = Field(default=60.0, gt=0, le=_DAY_S)
    timeout_seconds: Number = Field(default=30.0, gt=0, le=_DAY_S)
    swpc_url: FeedUrl = "https://services.swpc.noaa.gov"
    usgs_url: FeedUrl = "https://geomag.usgs.gov"
    celestrak_url: FeedUrl = "https://celestrak.org"
    donki_url: FeedUrl = "https://ccmc.gsfc.nasa.gov"
    hapi_url: FeedUrl = "https://cdaweb.gsfc.nasa.gov/hapi"
    space_track_url: FeedUrl = "https://www.space-track.org"
    kyoto_dst: bool = True


class SpaceTrackSettings(Section):
    """The operator's own login. With none, Space-Track is not asked."""

    username: Annotated[str, AsText] | None = None
    password: Annotated[SecretStr, AsText] | None = None
    password_file: FilePath | None = None

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.password is not None and self.password_file:
            raise SettingError("password_file", "cannot be given together with a password")
        if (self.password or self.password_file) and not self.username:
            raise SettingError("username", "is needed with a password")
        if self.username is not None and not (self.password or self.password_file):
            raise SettingError("username", "needs password or password_file")
        return self

    def resolved_password(self) -> str:
        """The password, or the first line of its file as it is now. Raises InputError."""
        return _resolved(self.password, self.password_file) or ""


class CalibratorSettings(Section):
    """The passive objects whose decay corrects the density. `files` replace the usual groups."""

    enabled: bool = True
    groups: Annotated[tuple[Word, ...], OneOrMany] | None = None
    files: Annotated[tuple[FilePath, ...], OneOrMany] = ()

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        if self.enabled and self.groups == () and not self.files:
            raise SettingError("groups", "is empty and there are no files; set enabled = false")
        if len(self.groups or ()) > _MOST_CALIBRATOR_GROUPS:
            raise SettingError("groups", f"may name up to {_MOST_CALIBRATOR_GROUPS}")
        return self

    @property
    def chosen_groups(self) -> tuple[str, ...]:
        """CelesTrak's groups to download."""
        usual = () if self.files else _USUAL_CALIBRATOR_GROUPS
        return usual if self.groups is None else self.groups


class OutputSettings(Section):
    """How much is published for each satellite."""

    model_detail: bool = True
    forecast_seconds: Number = Field(default=300.0, gt=0, le=_DAY_S)
    max_metric_satellites: Count = Field(default=200, ge=0)


class Thresholds(Section):
    """The value at which each level begins. A level that is None is never raised."""

    watch: Annotated[PositiveFloat | None, Level] = None
    warning: Annotated[PositiveFloat | None, Level] = None
    severe: Annotated[PositiveFloat | None, Level] = None


class AlertSettings(Section):
    """Alert rules. In a satellite's entry, only the keys given replace the common ones."""

    enhancement: Thresholds = Thresholds(watch=1.5, warning=2.0, severe=3.0)
    decay_m_day: Thresholds = Thresholds()
    drift_km: Thresholds = Thresholds()
    floor_days: Thresholds = Thresholds(watch=30.0, warning=7.0, severe=2.0)
    depth: Thresholds = Thresholds()
    thrust_share: Thresholds = Thresholds(watch=0.5, warning=0.75, severe=1.0)
    forecast_hours: Number = Field(default=3.0, ge=0, le=72)
    drift_hours: Number = Field(default=24.0, gt=0, le=72)
    hysteresis: Number = Field(default=0.15, ge=0, lt=1)
    hold_minutes: Number = Field(default=180.0, ge=0)

    def over(self, common: Self) -> Self:
        """`common`, with each key and each level that was given here in place of its own."""
        given = {key: getattr(self, key) for key in self.model_fields_set}
        for key, value in given.items():
            if isinstance(value, Thresholds):
                levels = value.model_dump(exclude_unset=True)
                given[key] = getattr(common, key).model_copy(update=levels)
        return common.model_copy(update=given)

    def check_order(self, path: str) -> None:
        """Refuses a rule in which a higher level would begin before a lower one."""
        for rule, thresholds in self:
            if isinstance(thresholds, Thresholds):
                levels = thresholds.model_dump(exclude_none=True)
                falls = rule == "floor_days"
                if list(levels.values()) != sorted(set(levels.values()), reverse=falls):
                    listed = ", ".join(f"{level} = {value:g}" for level, value in levels.items())
                    cause = (
                        f"must {'fall' if falls else 'rise'} from level to level, but has {listed}"
                    )
                    raise SettingError(
                        f"{path}.{rule}", f"{cause}; set a level to false to drop it"
                    )


class CalibrationSettings(Section):
    """The operator's own measurements of density or decay."""

    file: FilePath | None = None
    mqtt: bool = False
    memory_hours: Number = Field(default=96.0, gt=0)


class FixSettings(Section):
    """Receivers' fixes. Those in a satellite's `file` need no setting."""

    mqtt: bool = False


class ShardSettings(Section):
    """This instance takes the satellites whose number, modulo `count`, is `index`."""

    index: Count = Field(default=0, ge=0)
    count: Count = Field(default=1, ge=1)

    @model_validator(mode="after")
    def _check_index(self) -> Self:
        if self.index >= self.count:
            raise SettingError(
                "index", f"counts from 0, so it must be below the count of {self.count}"
            )
        return self


class SatelliteSettings(Section):
    """One satellite or several, by exactly one of `norad_id`, `group`, `tle`, `file`, `orbit`."""

    norad_id: CatalogueNumber | None = None
    group: Word | None = None
    tle: TleLines | None = None
    file: FilePath | None = None
    supplemental: bool = False
    name: Name | None = None
    ballistic_m2_kg: Number | None = Field(default=None, gt=0)
    mass_kg: Number | None = Field(default=None, gt=0)
    area_m2: Number | None = Field(default=None, gt=0)
    drag_coefficient: Number = Field(default=USUAL_DRAG_COEFFICIENT, gt=0)
    floor_km: Number | None = Field(default=None, gt=0, le=2000)
    alerts: AlertSettings | None = None
    max_thrust_n: Number | None = Field(default=None, gt=0)
    orbit: PlannedOrbit | None = None
    plan: FilePath | None = None

    @model_validator(mode="after")
    def _check_entry(self) -> Self:
        keys = ("norad_id", "group", "tle", "file", "orbit")
        sources = [key for key in keys if getattr(self, key)]
        if len(sources) != 1:
            has = " and ".join(sources) or "none"
            raise InputError(
                f"needs exactly one of norad_id, group, tle, file and orbit, but has {has}"
            )
        if self.orbit and not self.name:
            raise SettingError("orbit", "needs a name, from which the satellite's id is made")
        if self.supplemental and not (self.norad_id or self.group):
            raise SettingError("supplemental", "needs norad_id or group")
        for key in ("area_m2", "max_thrust_n"):
            if getattr(self, key) and not self.mass_kg:
                raise SettingError(key, "needs mass_kg")
        if self.area_m2 and self.ballistic_m2_kg:
            raise SettingError(
                "ballistic_m2_kg", "cannot be given together with mass_kg and area_m2"
            )
        if self.drag_coefficient != USUAL_DRAG_COEFFICIENT and not self.area_m2:
            raise SettingError("drag_coefficient", "needs mass_kg and area_m2")
        ballistic_m2_kg = self.configured_ballistic_m2_kg
        if ballistic_m2_kg is not None and not 1e-6 <= ballistic_m2_kg <= _HIGHEST_BALLISTIC_M2_KG:
            raise InputError(
                f"has Cd A / m = {ballistic_m2_kg:g} m2/kg, where 0.001 to 0.1 is usual; "
                "a figure in kg/m2 must be inverted"
            )
        return self

    @property
    def configured_ballistic_m2_kg(self) -> float | None:
        """Cd A / m, as given or from its parts."""
        if self.mass_kg and self.area_m2:
            return self.drag_coefficient * self.area_m2 / self.mass_kg
        return self.ballistic_m2_kg


class Settings(Section):
    """The whole configuration."""

    state_dir: FilePath = Path("state")
    interval_seconds: Number = Field(default=60.0, gt=0, le=_DAY_S)
    model: ModelName = "blend"
    instance: Word | None = None
    mqtt: MqttSettings = MqttSettings()
    http: HttpSettings = HttpSettings()
    feeds: FeedSettings = FeedSettings()
    space_track: SpaceTrackSettings = SpaceTrackSettings()
    calibrators: CalibratorSettings = CalibratorSettings()
    output: OutputSettings = OutputSettings()
    alerts: AlertSettings = AlertSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    fixes: FixSettings = FixSettings()
    shard: ShardSettings = ShardSettings()
    satellites: tuple[SatelliteSettings, ...] = Field(
        default=(SatelliteSettings(norad_id=25544),), max_length=MAX_SATELLITE_ENTRIES
    )
    notify: tuple[NotifySettings, ...] = Field(default=(), max_length=32)

    @field_validator("notify")
    @classmethod
    def _check_names(cls, given: tuple[NotifySettings, ...]) -> tuple[NotifySettings, ...]:
        for index, entry in enumerate(given):
            if entry.name in (earlier.name for earlier in given[:index]):
                raise SettingError(f"{index}.name", "is another destination's too")
        return given

    @field_validator("satellites")
    @classmethod
    def _check_plans(cls, given: tuple[SatelliteSettings, ...]) -> tuple[SatelliteSettings, ...]:
        first: dict[int, int] = {}
        for index, entry in enumerate(given):
            if entry.orbit and first.setdefault(own_number(entry.name or ""), index) != index:
                raise SettingError(f"{index}.name", "is another planned orbit's too")
        return given

    @field_validator("alerts")
    @classmethod
    def _keep_default_levels(cls, given: AlertSettings) -> AlertSettings:
        return given.over(AlertSettings())

    @model_validator(mode="after")
    def _check_thresholds(self) -> Self:
        self.alerts.check_order("alerts")
        for index, entry in enumerate(self.satellites):
            if entry.alerts:
                self.alerts_for(entry).check_order(f"satellites.{index}.alerts")
        return self

    def alerts_for(self, entry: SatelliteSettings) -> AlertSettings:
        """The rules for one entry: the common ones, with the keys that it gives in their place."""
        return entry.alerts.over(self.alerts) if entry.alerts else self.alerts

"""Makes thermocast_models/data/storm_watch.json, the fitted odds of the storm watch:

python -m evaluation.make_storm_watch [DATA]
"""

import json
import sys
from pathlib import Path

from evaluation.storm_watch_cases import cases
from thermocast_models.drivers.storm_watch import FILE_NAME

TABLE = Path(__file__).resolve().parents[1] / "models/thermocast_models/data" / FILE_NAME


def main(data: str = "../shared/data") -> None:
    known = cases(Path(data))
    odds = known.fit(known.usable)
    TABLE.write_text(json.dumps({"format": 1, "odds": odds._asdict()}, indent=1) + "\n")
    print(f"{TABLE}: {odds}")


if __name__ == "__main__":
    main(*sys.argv[1:])

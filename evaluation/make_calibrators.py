"""Makes thermocast_models/data/calibrators.csv. Run it after each new fit of `blend`:

python -m evaluation.make_calibrators [DATA]
"""

import sys
from pathlib import Path

from evaluation.decays import coefficients_from, histories
from evaluation.inputs import Inputs
from thermocast_models.assimilation.coefficient_fit import FILE_NAME, to_csv

TABLE = Path(__file__).resolve().parents[1] / "models/thermocast_models/data" / FILE_NAME


def main(data: str = "../shared/data") -> None:
    inputs = Inputs(Path(data), None, None)
    coefficients = coefficients_from(inputs, histories(inputs))
    TABLE.write_text(to_csv(coefficients))
    print(f"{TABLE}: {len(coefficients)} objects")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Beat detection on MIT-BIH, from QRSTKIT_DATA: PYTHONPATH=tests python tests/bench/beats.py"""

import os
from pathlib import Path

from support.beat_scoring import score_record

if __name__ == "__main__":
    headers = sorted(Path(os.environ["QRSTKIT_DATA"], "mitdb").glob("*.hea"))
    for leads, title in ((2, "Both leads"), (1, "MLII alone")):
        found, missed, false, tail = sum(score_record(header, leads) for header in headers)
        print(
            f"{title}, {len(headers)} records, {found + missed} beats: "
            f"sensitivity {found / (found + missed):.2%}, precision {found / (found + false):.2%}; "
            f"{found / (found + missed + tail):.2%} if the beats after the last window are missed"
        )

"""Fit how each electrode's potential changes when it moves: the tables of train/data/torso.py.

python tests/bench/torso.py    # needs the set `torso` in QRSTKIT_DATA
"""

import os
from pathlib import Path

import numpy as np

from qrstkit.ecg.leads import KORS
from qrstkit.ecg.wiring import TO_LEADS

# Each place as a weighted mean of the map's nodes.
CHEST = ({169: 1}, {171: 1}, {192: 0.5, 193: 0.5}, {216: 1}, {217: 1 / 3, 218: 2 / 3}, {219: 1})
MASON_LIKAR = ({60: 0.5, 101: 0.5}, {50: 0.5, 90: 0.5}, {343: 0.6, 344: 0.4})
QRS_ONSET_MS, T_END_MS = 579, 998
REACH_CM = 3.0


def mean_of(values, place):
    return sum(weight * values[node - 1] for node, weight in place.items())


def slopes_per_cm(nodes_mv, nodes_cm, place):
    """Of a plane through the potentials around a place: across the chest to the left, and up."""
    offsets = nodes_cm - mean_of(nodes_cm, place)
    weights = np.exp(-0.5 * (offsets**2).sum(axis=1) / REACH_CM**2)[:, None]
    level = offsets[:, [0, 2]]
    across = np.linalg.svd(weights * level, full_matrices=False)[2][0]
    across *= np.sign(across.sum())
    plane = np.column_stack([level @ across, -offsets[:, 1], np.ones(len(offsets))])
    return np.linalg.lstsq(weights * plane, weights * nodes_mv)[0][:2]


def fit_torso(folder):
    """The limbs' (3, XYZ) and the chest's (6, 2, XYZ) changes, and the R² of each."""
    rows = np.loadtxt(folder / "case0001.dat", skiprows=4, max_rows=T_END_MS, usecols=range(3, 358))
    limbs_mv, nodes_mv = np.split(rows[QRS_ONSET_MS - 1 :].T / 1000, [3])
    nodes_cm = np.loadtxt(folder / "daltorso.pts")[:352] / 10
    potentials = np.vstack([limbs_mv, [mean_of(nodes_mv, place) for place in CHEST]])
    xyz_mv = potentials.T @ TO_LEADS @ KORS.T
    changes = np.vstack(
        [
            [mean_of(nodes_mv, place) for place in MASON_LIKAR] - limbs_mv,
            *(slopes_per_cm(nodes_mv, nodes_cm, place) for place in CHEST),
        ]
    )
    fitted, residuals, *_ = np.linalg.lstsq(xyz_mv, changes.T)
    return fitted.T[:3], fitted.T[3:].reshape(6, 2, 3), 1 - residuals / (changes**2).sum(axis=1)


if __name__ == "__main__":
    for table in fit_torso(Path(os.environ["QRSTKIT_DATA"], "torso")):
        print(table.round(3).tolist())

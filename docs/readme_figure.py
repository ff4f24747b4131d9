"""Draw the README's figure."""

from pathlib import Path

import matplotlib.pyplot as plt

import spreg_lmx as lmx

if __name__ == "__main__":
    figure, ax = plt.subplots(figsize=(6, 3), layout="constrained")
    lmx.plot.ranking(lmx.diagnose(*lmx.designs.columbus()), ax=ax)
    figure.savefig(Path(__file__).parent / "_static" / "ranking.png", dpi=90)

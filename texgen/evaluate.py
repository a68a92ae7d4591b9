"""Score a trained model's samples and fills against real texture.

python -m texgen.evaluate checkpoint=outputs/cloth
python -m texgen.evaluate checkpoint=outputs/cloth sampler=deterministic out=scores.json
python -m texgen.evaluate checkpoint=outputs/cloth metrics.samples=10 mixing=mixing.png
"""

from texgen.cli.evaluate import main, run

__all__ = ["main", "run"]

if __name__ == "__main__":
    main()

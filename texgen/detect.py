"""Find the defects in a picture of a texture, and draw them as a heat map.

python -m texgen.detect image=cloth.png out=heat.png mask_out=defects.png
python -m texgen.detect image=scans/ good=good/ out=heat/ json=defects.json
python -m texgen.train model=cgrbm dataset=inspection texture=good/ hydra.run.dir=RUN
python -m texgen.detect checkpoint=RUN image=cloth.png
"""

from texgen.cli.detect import main, run

__all__ = ["main", "run"]

if __name__ == "__main__":
    main()

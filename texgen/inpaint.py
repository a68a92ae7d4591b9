"""Fill a hole in a picture so that it continues the texture around it, or make a photo tile.

python -m texgen.inpaint image=torn.jpg mask=hole.png out=mended.png
python -m texgen.inpaint image=wall.jpg tileable=true out=tile.png
python -m texgen.inpaint image=wall.jpg 'size=[2000,3000]' out=wider.png
python -m texgen.inpaint image=scans/ mask=masks/ out=mended/
python -m texgen.inpaint image=colour.jpg 'maps=[normal.png]' mask=hole.png out=mended/
python -m texgen.inpaint checkpoint=outputs/cloth image=torn.png mask=hole.png
"""

from texgen.cli.inpaint import main, run

__all__ = ["main", "run"]

if __name__ == "__main__":
    main()

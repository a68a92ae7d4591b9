"""Make new texture of any size, straight from a photo or from a trained model.

python -m texgen.sample image=wall.jpg size=2048 tileable=true out=tile.png
python -m texgen.sample image=colour.jpg 'maps=[normal.png,height.png]' size=2048 out=new/
python -m texgen.sample 'image=[grass.jpg,gravel.jpg]' labels=map.png
python -m texgen.sample image=rock.jpg follow=portrait.jpg turns=all
python -m texgen.sample image=photos/ size=1024 out=new/
python -m texgen.sample checkpoint=outputs/cloth 'size=[200,300]' count=4 out=cloth.png
python -m texgen.sample checkpoint=outputs/wall model.layout_sweeps=120 out=wall.png
"""

from texgen.cli.sample import main, run

__all__ = ["main", "run"]

if __name__ == "__main__":
    main()

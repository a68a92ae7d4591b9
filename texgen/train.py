"""Learn a model of a texture from one picture, score it, and save it in a run folder.

python -m texgen.train model=cgrbm texture=D21
python -m texgen.train texture=wall.jpg hydra.run.dir=outputs/wall
python -m texgen.train --multirun model=cgrbm texture=D21 model.gamma=0.01,0.03,0.1
python -m texgen.train resume=outputs/wall
tensorboard --logdir outputs
"""

from texgen.cli.train import main, run

__all__ = ["main", "run"]

if __name__ == "__main__":
    main()

"""Train an RBM in a loop of your own: python examples/training_loop.py [STEPS]"""

import sys

import torch
from torchvision.utils import save_image

from texgen.data.textures import weave
from texgen.imaging.patches import centre, random_patches
from texgen.models import CGRBM
from texgen.samplers import Gibbs, State

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
generator, picture = torch.Generator().manual_seed(0), weave()
example = (picture - picture.mean()) / picture.std()  # models work in standardised units
rbm = CGRBM(filters=16, filter_size=13, bias_ratio=0.9, contrast=0.99, centred=True)
rbm.reset_parameters(generator)
optimizer = torch.optim.Adam(rbm.parameters(), lr=0.002)
decay = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
chains = State(torch.randn(2, 1, 72, 72, generator=generator))
cooling = Gibbs(temperature=0.85, anneal_from=3)

for step in range(steps):  # persistent contrastive divergence
    if step % 50 == 0:  # a chain from noise finds the spurious modes, which are then unlearnt
        noise = State(torch.randn(1, 1, 72, 72, generator=generator))
        chains.x[step // 50 % 2] = cooling.anneal(rbm, noise, generator, 100).x[0]
    chains, _ = Gibbs().step(rbm, chains, generator)
    patches, samples = random_patches(example, 2, 48, generator), centre(chains.x, 48)
    optimizer.zero_grad()
    (rbm(patches).mean() - rbm(samples).mean()).backward()
    optimizer.step()
    decay.step()
    rbm.adapt(patches, samples)  # moves the cap on the filters' norms
    rbm.constrain()  # applies that cap, and sets the biases

noise = State(torch.randn(4, 1, 88, 88, generator=generator))
images = rbm.denoise(cooling.anneal(rbm, noise, generator, 800).x, generator)
save_image(centre(images, 64) * picture.std() + picture.mean(), "training_loop.png")

"""Train an RBM in a loop of your own: python examples/training_loop.py [STEPS]"""

import sys

import torch
from torchvision.utils import save_image

from texgen.data.textures import weave
from texgen.imaging.patches import centre, random_patches
from texgen.models import CGRBM
from texgen.samplers import Gibbs, State

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 2500
generator = torch.Generator().manual_seed(0)
picture = weave()
example = (picture - picture.mean()) / picture.std()  # models work in standardised units

rbm = CGRBM(filters=16, filter_size=13, bias_ratio=0.9, contrast=0.99, centred=True)
rbm.reset_parameters(generator)
optimizer = torch.optim.Adam(rbm.parameters(), lr=0.006)
decay = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
chains = State(torch.randn(2, 1, 72, 72, generator=generator))

for _ in range(steps):  # persistent contrastive divergence
    chains, _ = Gibbs().step(rbm, chains, generator)
    patches = random_patches(example, 2, 48, generator)
    samples = centre(chains.x, 48)  # without the rim, where a chain fades
    optimizer.zero_grad()
    (rbm(patches).mean() - rbm(samples).mean()).backward()
    optimizer.step()
    decay.step()
    rbm.adapt(patches, samples)  # moves the cap on the filters' norms
    rbm.constrain()  # applies that cap, and sets the biases

noise = State(torch.randn(4, 1, 88, 88, generator=generator))
settled = Gibbs(temperature=0.85, anneal_from=3).anneal(rbm, noise, generator, steps // 2)
images = centre(rbm.denoise(settled.x, generator), 64)
save_image(images * picture.std() + picture.mean(), "training_loop.png")

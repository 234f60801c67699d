"""A small CNN with BatchNorm on Fashion-MNIST, for `./run bench federated cnn`.

Ten clients, split by Dirichlet(0.3), take 5 steps in each of 60 rounds. The air is at 0 dB.
"""

import functools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import torch
from torch import nn

import semac
from semac.experiments.federated.data import load_images, split
from semac.vectors.coding import PROBES

CLIENTS, ROUNDS, STEPS, BATCH, RATE, RANK, SEEDS = 10, 60, 5, 32, 0.05, 4, 3


def network():
    def block(inputs, outputs):
        convolution = nn.Conv2d(inputs, outputs, 3, stride=2, padding=1, bias=False)
        return convolution, nn.BatchNorm2d(outputs), nn.ReLU()

    head = nn.Flatten(), nn.Linear(16 * 7 * 7, 48), nn.ReLU(), nn.Linear(48, 10)
    return nn.Sequential(*block(1, 8), *block(8, 16), *head)


def tensors(images):
    pixels = torch.tensor(images.pixels).reshape(-1, 1, 28, 28) / 255
    return pixels, torch.tensor(images.labels).long()


def train(path, way, seed):
    """The accuracy at the end, and the symbols of an update."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    table, images, rng = semac.load(path), load_images(), np.random.default_rng(seed)
    (x, labels), test = map(tensors, images)
    shares, model = split(images[0].labels, CLIENTS, 0.3, seed), network()
    sgd = torch.optim.SGD(model.parameters(), RATE)
    compressor = semac.LowRank(RANK) if way == "low rank" else None
    weights = {name: w.clone() for name, w in model.state_dict().items()}

    def update(own):
        model.load_state_dict(weights)
        for batch in rng.choice(own, (STEPS, BATCH)):
            sgd.zero_grad()
            nn.functional.cross_entropy(model(x[batch]), labels[batch]).backward()
            sgd.step()
        return {name: w - weights[name] for name, w in model.state_dict().items()}

    for turn in range(ROUNDS):
        updates = [*map(update, shares)]
        if way == "exact":
            mean = {name: sum(own[name] for own in updates) / CLIENTS for name in weights}
        else:
            mean = semac.aggregate(table, updates, 0, ROUNDS * seed + turn, compressor=compressor)
        weights = {name: (w + mean[name]).to(w.dtype) for name, w in weights.items()}
    model.load_state_dict(weights)
    with torch.no_grad():
        accuracy = 100 * (model.eval()(test[0]).argmax(1) == test[1]).float().mean().item()
    count = sum(w.numel() for w in model.parameters())
    probes = PROBES if way == "by air" else 0
    return accuracy, compressor.symbols / ROUNDS if compressor else count + probes


def compare(table):
    from cases import CACHE

    table.save(path := CACHE / "cnn.json")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for way in "exact", "by air", "low rank":
            ends, symbols = np.transpose(
                [*pool.map(functools.partial(train, path, way), range(SEEDS))]
            )
            print(
                f"{way}: {ends.mean():.2f} %, of {ends.round(1)}; {symbols.max():,.0f} symbols",
                flush=True,
            )

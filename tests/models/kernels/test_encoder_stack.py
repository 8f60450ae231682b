import copy
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn

from eegops_models.kernels.encoder_stack import encode_stack
from eegops_models.kernels.products import LANES
from eegops_models.layers.dropout import Dropout
from eegops_models.layers.encoder import Encoder, EncoderLayer
from support import run

pytestmark = pytest.mark.slow  # compiling the kernels takes half a minute


def with_gradients(output, tokens, module, weights):
    return [output, *torch.autograd.grad(output, [tokens, *module.parameters()], weights.to(output.dtype))]


def assert_close(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        torch.testing.assert_close(ours, theirs.float(), atol=1e-4 * max(float(theirs.detach().abs().max()), 1), rtol=0)


@given(
    batch=st.integers(1, 19),
    n_tokens=st.integers(1, 35),
    heads=st.integers(1, 4),
    size=st.integers(3, 8),
    feedforward=st.integers(1, 21),
    layers=st.integers(1, 3),
)
def test_outputs_and_gradients_are_the_stock_encoders(batch, n_tokens, heads, size, feedforward, layers):
    torch.manual_seed(0)
    layer = nn.TransformerEncoderLayer(heads * size, heads, feedforward, dropout=0, batch_first=True)
    stock = nn.TransformerEncoder(layer, layers, enable_nested_tensor=False)
    for parameter in stock.parameters():
        parameter.data += 0.1 * torch.randn_like(parameter)
    tokens, weights = torch.randn(2, batch, n_tokens, heads * size).requires_grad_()
    found = encode_stack(tokens, list(stock.parameters()), heads, Dropout(0).draw_mask)
    exact = copy.deepcopy(stock).double()
    expected = with_gradients(exact(tokens.double()), tokens, exact, weights)
    assert_close(with_gradients(found, tokens, stock, weights), expected)


class Replayed(nn.Module):
    """Dropout with the stack's masks, which are laid out as [tiles, features, tokens, lanes]."""

    def __init__(self, mask):
        super().__init__()
        self.factors = torch.from_numpy((mask.bits >= mask.lowest_kept) * np.float64(mask.scale))

    def forward(self, values):
        batch, n_tokens, width = values.shape
        count = -(-batch // LANES) * LANES * n_tokens * width
        own, self.factors = self.factors[:count], self.factors[count:]
        return values * own.view(-1, width, n_tokens, LANES).permute(0, 3, 2, 1).flatten(0, 1)[:batch]


def test_with_dropout_it_equals_the_plain_layers_with_the_same_masks():
    torch.manual_seed(0)
    encoder = Encoder(*(EncoderLayer(12, heads=3, head_size=5, feedforward=20, dropout=0.3) for _ in range(2)))
    plain, masks, draw = copy.deepcopy(encoder).double(), [], encoder[0].dropout.draw_mask
    encoder[0].dropout.draw_mask = lambda count: masks.append(draw(count)) or masks[-1]
    tokens, weights = torch.randn(2, LANES + 3, 32, 12).requires_grad_()
    found = encoder(tokens)
    for layer, mask in zip(plain, masks, strict=True):
        layer.dropout = Replayed(mask)
    expected = with_gradients(plain(tokens.double()), tokens, plain, weights)
    assert_close(with_gradients(found, tokens, encoder, weights), expected)


def test_a_value_that_is_not_a_number_stays_in_its_window():
    encoder = Encoder(EncoderLayer(8, heads=2, head_size=4, feedforward=8, dropout=0))
    tokens = torch.randn(3, 32, 8)
    tokens[1, 5, 2] = torch.nan
    assert encoder(tokens.requires_grad_()).isnan().flatten(1).any(dim=1).tolist() == [False, True, False]


@pytest.mark.thorough
def test_the_kernels_hold_on_a_processor_with_narrow_vectors():
    narrow, folder = os.environ | {"NUMBA_CPU_NAME": "generic"}, Path(__file__).parent
    run(folder, sys.executable, "-c", "from eegops_models.kernels.products import LANES; assert LANES == 8", env=narrow)
    run(folder, sys.executable, "-m", "pytest", "-m", "not thorough", folder, env=narrow)

import pytest
import torch
from torch import nn

from eegops_models.layers.dropout import Dropout
from eegops_models.layers.encoder import EncoderLayer


@pytest.mark.parametrize("heads", [4, 1], ids=["kernel", "fused"])
def test_outputs_and_gradients_are_the_stock_layers(heads):
    torch.manual_seed(0)
    stock = nn.TransformerEncoderLayer(32, heads, 64, dropout=0, batch_first=True)
    ours = EncoderLayer(32, heads=heads, head_size=32 // heads, feedforward=64, dropout=0)
    assert [p.shape for p in ours.parameters()] == [p.shape for p in stock.parameters()]
    nn.utils.vector_to_parameters(nn.utils.parameters_to_vector(stock.parameters()), ours.parameters())
    tokens, weights = torch.randn(2, 5, 32, 32).requires_grad_()
    torch.testing.assert_close(ours(tokens), stock(tokens), atol=1e-5, rtol=1e-4)
    gradients = [torch.autograd.grad((layer(tokens) * weights).sum(), layer.parameters()) for layer in (ours, stock)]
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-4)


def test_dropout_drops_its_share_keeps_the_mean_and_follows_the_seed():
    dropout, ones = Dropout(0.25), torch.ones(301, 333)
    torch.manual_seed(0)
    first, second = dropout(ones), dropout(ones)
    assert first.unique().tolist() == pytest.approx([0, 4 / 3])
    assert (first == 0).float().mean() == pytest.approx(0.25, abs=0.006)
    assert ((first == 0) & (second == 0)).float().mean() == pytest.approx(0.25**2, abs=0.004)
    torch.manual_seed(0)
    assert torch.equal(dropout(ones), first)
    assert torch.equal(dropout.eval()(ones), ones)

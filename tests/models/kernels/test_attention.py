import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn.functional import scaled_dot_product_attention

from eegops_models.kernels.attention import attention


@given(
    batch=st.integers(1, 40),
    tokens=st.integers(1, 40),
    heads=st.integers(1, 5),
    size=st.integers(1, 8),
    scale=st.sampled_from([0.1, 1.0, 4.0]),
)
def test_outputs_and_gradients_are_pytorchs(batch, tokens, heads, size, scale):
    torch.manual_seed(0)
    qkv = (scale * torch.randn(batch, tokens, 3, heads, size)).requires_grad_()
    weights = torch.randn(batch, tokens, heads, size)
    found = attention(qkv)
    expected = scaled_dot_product_attention(*qkv.double().permute(2, 0, 3, 1, 4)).transpose(1, 2).float()
    torch.testing.assert_close(found, expected, atol=2e-5 * scale**2, rtol=1e-4)
    gradients = [torch.autograd.grad(output, qkv, weights) for output in (found, expected)]
    torch.testing.assert_close(*gradients, atol=1e-5 + 5e-5 * scale**2, rtol=1e-4)

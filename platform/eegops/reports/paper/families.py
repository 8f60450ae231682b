"""The model families in a paper's words."""

from eegops.reports.leaderboard import RankedModel
from eegops.reports.paper.references import cite

_WORDS = {
    "flagship": (
        "Shrunk linear discriminant",
        "a shrunk linear discriminant on band powers, the logarithms of band-wise correlation matrices, and spectra",
    ),
    "covariance": (
        "Logistic regression on covariances",
        "logistic regression on the matrix logarithms of band-wise covariance matrices",
    ),
    "transformer": (
        "Transformer",
        f"a transformer encoder whose tokens are averaged, adapted from earlier work {cite('siddhad2024')}",
    ),
    "transformer-dense": (
        "Transformer with dense layers",
        f"a transformer encoder followed by dense layers, adapted from earlier work {cite('siddhad2024')}",
    ),
    "cnn-attention": ("Convolutional network with attention", "a strided convolutional network with attention"),
    "bilstm-attention": ("Bidirectional LSTM with attention", "a bidirectional LSTM with attention"),
    "eegnet": ("EEGNet", f"EEGNet {cite('lawhern2018')}"),
    "three-stream": (
        "Three-stream transformer",
        "three transformer encoders, over frequency bands, time slices and electrodes, after Delvigne et al. (2022)",
    ),
    "three-stream-rnn": (
        "Three-stream recurrent network",
        "three recurrent encoders, over frequency bands, time slices and electrodes, after Delvigne et al. (2022)",
    ),
    "resnet": ("Residual network", "a residual network on scalp images of band features"),
    "svm": ("Support vector machine", "a support vector machine with a radial kernel on band features"),
    "random-forest": ("Random forest", "a random forest on band features"),
    "snn": (
        "Spiking network on peaks",
        "a layer of leaky integrate-and-fire neurons, driven by the signal's peaks, after Banerjee et al. (2023)",
    ),
    "snn-bands": (
        "Spiking network on bands",
        "a layer of leaky integrate-and-fire neurons that is driven by level crossings in three frequency bands",
    ),
    "snn-reservoir": (
        "Spiking reservoir",
        "a fixed reservoir of spiking neurons under a trained readout, after Banerjee et al. (2023)",
    ),
}

FITTED_BY_SOLVER = ("flagship", "covariance", "svm", "random-forest")


def describe_family(family: str) -> str:
    return _WORDS[family][1] if family in _WORDS else f"the network {family}"


def title_of(model: RankedModel) -> str:
    """A model's name for a table or an axis, with what sets it apart from the family's default recipe."""
    spec = model.records[0].spec
    title = _WORDS[spec.recipe.family][0] if spec.recipe.family in _WORDS else spec.recipe.family
    particulars = model.name.removeprefix(spec.model).strip() if spec.model == spec.recipe.family else model.name
    return f"{title} ({particulars})" if particulars else title

"""The `salience` extractor."""

from topline.models.neural.system import NetworkSystem


class SalienceSystem(NetworkSystem):
    """Topline's own extractor. The settings are explained in `conf/model/salience.yaml`.

    >>> SalienceSystem(lead="voice").leads
    ('any', 'voice', 'top', 'bass')
    """

    name = "salience"

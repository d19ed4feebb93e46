"""Each decoder as a classifier of scikit-learn.

The dashboard and the commands use the plain ones, and so start without importing scikit-learn.
"""

from sklearn.base import ClassifierMixin

from gspviz.api.estimators.base import ScikitEstimator, ScikitGraphEstimator
from gspviz.decoding.estimators import csp, fkt, selection, slepian, tangent
from gspviz.decoding.estimators.auto import decoder as auto
from gspviz.decoding.estimators.temporal import decoder as temporal


class FKTDecoder(ClassifierMixin, ScikitGraphEstimator, fkt.FKTDecoder):
    __doc__ = fkt.FKTDecoder.__doc__


class SelectedFKTDecoder(FKTDecoder, selection.SelectedFKTDecoder):
    __doc__ = selection.SelectedFKTDecoder.__doc__


class CutoffFKTDecoder(SelectedFKTDecoder, selection.CutoffFKTDecoder):
    __doc__ = selection.CutoffFKTDecoder.__doc__


class GFTDecoder(SelectedFKTDecoder, selection.GFTDecoder):
    __doc__ = selection.GFTDecoder.__doc__


class SlepianDecoder(ClassifierMixin, ScikitEstimator, slepian.SlepianDecoder):
    __doc__ = slepian.SlepianDecoder.__doc__


class SlepianGFTDecoder(ClassifierMixin, ScikitEstimator, slepian.SlepianGFTDecoder):
    __doc__ = slepian.SlepianGFTDecoder.__doc__


class SlepianCSPDecoder(ClassifierMixin, ScikitEstimator, slepian.SlepianCSPDecoder):
    __doc__ = slepian.SlepianCSPDecoder.__doc__


class TemporalDecoder(ClassifierMixin, ScikitEstimator, temporal.TemporalDecoder):
    __doc__ = temporal.TemporalDecoder.__doc__


class CSPDecoder(ClassifierMixin, ScikitEstimator, csp.CSPDecoder):
    __doc__ = csp.CSPDecoder.__doc__


class TRCSPDecoder(CSPDecoder, csp.TRCSPDecoder):
    __doc__ = csp.TRCSPDecoder.__doc__


class TangentDecoder(ClassifierMixin, ScikitGraphEstimator, tangent.TangentDecoder):
    __doc__ = tangent.TangentDecoder.__doc__


class AutoDecoder(ClassifierMixin, ScikitEstimator, auto.AutoDecoder):
    __doc__ = auto.AutoDecoder.__doc__

"""The papers' scores on D6, D21, D53 and D77, with their standard deviations over samples."""

from typing import NamedTuple


class Published(NamedTuple):
    """One line of a paper's table."""

    source: str
    means: tuple[float, ...]
    deviations: tuple[float, ...]


def _line(source: str, figures: str) -> Published:
    """`figures` is a mean and a deviation for each texture in turn."""
    values = tuple(map(float, figures.split()))
    return Published(source, values[::2], values[1::2])


_GAO, _LUO, _KIVINEN = "Gao and Roth", "Luo et al.", "Kivinen and Williams"
_HEESS = "Heess et al., as given by Kivinen and Williams"
_MULTI = _KIVINEN + ", {} filters"

# By metric and row. Kivinen and Williams's MSSIM is as Luo et al. quote it.
PUBLISHED = {
    "tss": {
        "cgrbm": [_line(_GAO, ".963 .005  .961 .008  .965 .004  .875 .013")],
        "tssdbn": [_line(_LUO, ".9516 .0164  .9465 .0322  .9499 .0264  .8638 .0161")],
        "tssrbm": [_line(_LUO, ".9365 .0468  .9482 .0249  .9412 .0215  .8410 .0121")],
        "tgdbn": [_line(_LUO, ".8689 .0187  .9108 .0135  .9030 .0111  .7799 .0177")],
        "tm": [_line(_KIVINEN, ".9301 .0207  .8901 .0792  .8485 .0606  .8663 .0084")],
        "tmpot": [_line(_KIVINEN, ".9329 .0356  .8961 .0696  .8527 .0559  .8699 .0080")],
        "multi_tm_96": [
            _line(_MULTI.format(96), ".8038 .1344  .8800 .0533  .8610 .0586  .8175 .0394")
        ],
        "multi_tm": [
            _line(_MULTI.format(128), ".8890 .0821  .9067 .0319  .8881 .0462  .8326 .0235")
        ],
        "multi_tm_256": [
            _line(_MULTI.format(256), ".9304 .0280  .9346 .0205  .9231 .0103  .8610 .0096")
        ],
        "tpot": [_line(_KIVINEN, ".5641 .0916  .7388 .1055  .7583 .1082  .6870 .0973")],
        "bifoe": [_line(_HEESS, ".7573 .0594  .8710 .0317  .8266 .0869  .6464 .0215")],
    },
    "abs_tss": {
        "tpot": [_line(_KIVINEN, ".6273 .0714  .7692 .0911  .7765 .1039  .7055 .0896")],
    },
    "mssim": {
        "cgrbm": [_line(_GAO, ".909 .017  .928 .012  .933 .010  .783 .027")],
        "cgrbm/deterministic": [_line(_GAO, ".899 .019  .918 .014  .926 .016  .775 .034")],
        "tssdbn": [_line(_LUO, ".8894 .0246  .9060 .0160  .9242 .0285  .7738 .0232")],
        "tssrbm": [_line(_LUO, ".8881 .0227  .9119 .0139  .9156 .0237  .7627 .0314")],
        "tgdbn": [_line(_LUO, ".8096 .0203  .8485 .0198  .8470 .0246  .6696 .0405")],
        "tm": [_line(_KIVINEN, ".8578 .0160  .8662 .0185  .8494 .0233  .7642 .0267")],
        "tmpot": [_line(_KIVINEN, ".8629 .0180  .8741 .0116  .8602 .0234  .7668 .0322")],
        "multi_tm_256": [
            _line(_MULTI.format(256), ".8452 .0173  .8673 .0103  .8554 .0284  .7328 .0615")
        ],
        "tpot": [_line(_KIVINEN, ".8446 .0172  .8609 .0275  .8935 .0159  .6379 .0373")],
        "efros_leung": [
            _line(_GAO, ".827 .028  .801 .029  .863 .018  .632 .041"),
            _line(_LUO, ".8524 .0318  .8566 .0344  .8558 .0578  .6012 .0760"),
        ],
    },
    "ncc": {
        "tm": [_line(_KIVINEN, ".9029 .0135  .9039 .0179  .8679 .0162  .7709 .0245")],
        "tmpot": [_line(_KIVINEN, ".9106 .0138  .9127 .0128  .8782 .0166  .7735 .0273")],
        "multi_tm_96": [
            _line(_MULTI.format(96), ".8773 .0202  .8879 .0090  .8537 .0172  .7097 .0402")
        ],
        "multi_tm": [
            _line(_MULTI.format(128), ".8891 .0203  .8948 .0101  .8701 .0195  .7124 .0488")
        ],
        "multi_tm_256": [
            _line(_MULTI.format(256), ".8997 .0246  .9068 .0095  .8826 .0208  .7032 .0725")
        ],
        "tpot": [_line(_KIVINEN, ".8711 .0130  .8764 .0176  .9028 .0125  .6859 .0290")],
        "bifoe": [_line(_HEESS, ".8769 .0163  .8653 .0244  .9145 .0125  .6567 .0205")],
        "efros_leung": [_line(_KIVINEN, ".8746 .0239  .8724 .0262  .8732 .0412  .6211 .0582")],
    },
}

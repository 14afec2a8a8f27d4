"""The codes and subjects of a model's warnings, which a saved model holds as plain sentences."""

import re

from raysim.core.remarks import Remark
from raysim.models.joint.drivers import PEER_FALLBACK
from raysim.models.joint.model import JointModel

# Each pattern matches its warning as every release has worded it, and captures the names listed.
_PATTERNS = {
    "collinear-factors": r"Factors are nearly collinear.*?: (.*)\. The risk",
    "collinear-styles": r"Styles are nearly collinear.*?: (.*)\. The risk",
    "constant-style": r"No asset differs from the others in (.*) on the last day",
    "small-industries": r"Industries with fewer than .*?: (.*)\.",
    "redundant-factors": r".* collinear with earlier factors.*?: (.*)\.",
    "treated-as-cash": r".*as cash, since .*?: (.*)\.",
    "short-history": r".*[Tt]oo little history for a fit()",
    "sparse-returns": r"With few returns in the last year()",
    "volatility-fallback": r".*[Vv]olatility of .* fell back to ()",
    "curve-nodes-apart": r"This model lets a curve's nodes move apart()",
    "hedge-risk-overstated": r".* between near-identical assets \((.*)\);",
}
_VIF = r" \((?:[\d,]+|inf)\)"


def restore_code(sentence: str, model: JointModel) -> Remark:
    """Recover a saved warning's identifying code, and the names it concerns, from its text.

    The text lists only the first few names, so the result has those and a count of the rest. A
    warning of a fallback to a simpler volatility model gets all names, as each series records it.
    """
    for code, pattern in _PATTERNS.items():
        if match := re.match(pattern, sentence):
            listed = re.sub(_VIF, "", match[1]) if code.startswith("collinear") else match[1]
            names = re.split(r", | and (?=[\d,]+ more$)", listed)
            return Remark.warning(code, sentence, _fallen_back(code, sentence, model) or names)
    return Remark.warning("model-fit", sentence)


def _fallen_back(code: str, sentence: str, model: JointModel) -> list[str]:
    """Return the names of all series that got the simpler volatility model named in a warning."""
    fallbacks = zip(model.driver_names, (x.fallback for x in model.drivers), strict=True)
    if code == "short-history":
        return [name for name, fallback in fallbacks if fallback == PEER_FALLBACK]
    return [name for name, fallback in fallbacks if sentence.endswith(f" {fallback}.")]

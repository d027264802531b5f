"""Which of SLURM's refusals and reasons for waiting can pass. A site adds words of its own."""

import enum
import re

PATIENCE_SECONDS = 90.0
"""How long to bear an obstacle that may pass, while no job of ours could make it pass."""


class Outlook(enum.Enum):
    FINAL = enum.auto()
    TOO_LONG = enum.auto()
    """The job must ask for less time."""
    OUTAGE = enum.auto()
    """The controller did not answer, so it may or may not have taken the job."""
    MAY_PASS = enum.auto()


_TOO_LONG = re.compile(r"PartitionTimeLimit|MaxWall|time limit is invalid", re.IGNORECASE)
_FINAL = re.compile(
    r"invalid (account|partition|qos|user|feature|generic|licen|wckey|node)|not permitted|"
    r"permission denied|can ?not be satisfied|configuration is not available|"
    r"reservation is invalid",
    re.IGNORECASE,
)
_OUTAGE = re.compile(
    r"contact slurm controller|socket timed out|timed out after|zero bytes|unexpected message|"
    r"standby mode|connection (refused|reset|failure)|communication .*failure",
    re.IGNORECASE,
)
_MAY_PASS = re.compile(
    r"MaxSubmit|GrpSubmit|SubmitJob|temporarily|try again|timed out|contact slurm|connect|"
    r"not available \(inactive|slurmdbd|submissions disabled|can't be reached now|"
    r"^Batch job submission failed: Job violates accounting",
    re.IGNORECASE,
)
# From "Job reason codes" in SLURM's documentation: limits on one job, and rights that it lacks.
_BARRING_REASON = re.compile(
    r"Max\w*Per(Job|Node|Limit)|QOSMin|Invalid(Account|QOS)|(Account|QOS)NotAllowed|"
    r"Partition(Config|NodeLimit)|BadConstraints|DependencyNeverSatisfied|QOS_?not_?permitted|"
    r"(account|qos)[ _]not[ _]permitted|ReservationDeleted",
    re.IGNORECASE,
)


def outlook(message: str) -> Outlook:
    """Classify a refusal. A cause that cannot pass outweighs any advice to try again.

    >>> outlook("Please try again later; Invalid account or account/partition combination").name
    'FINAL'
    """
    patterns = {
        Outlook.TOO_LONG: _TOO_LONG,
        Outlook.FINAL: _FINAL,
        Outlook.OUTAGE: _OUTAGE,
        Outlook.MAY_PASS: _MAY_PASS,
    }
    return next((kind for kind, own in patterns.items() if own.search(message)), Outlook.FINAL)


def is_too_long(reason: str) -> bool:
    return bool(_TOO_LONG.search(reason))


def bars_for_good(reason: str) -> bool:
    """Whether a pending job with this reason stays so until an administrator acts."""
    return bool(_BARRING_REASON.search(reason))


def never_launches(reason: str) -> bool:
    return reason.replace("_", " ") == "launch failed requeued held"

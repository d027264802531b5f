"""From a study to numbers and verdicts, in memory. Nothing here touches a file."""

"""From functions on boxes to sets, and how good those sets are."""

"""What everything else stands on: errors, checks of arguments, progress and workers."""

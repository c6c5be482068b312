"""What can be learnt from a log alone: its report, its check, and what might have been."""

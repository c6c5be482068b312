"""Dispatches that withstand any listed outage: by governors alone, or with the time that lines allow."""

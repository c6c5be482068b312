"""Storage, DC links, phase shifters and breakers: their data, their state and their own arithmetic."""

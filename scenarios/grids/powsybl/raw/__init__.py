"""PSS/E RAW and RAWX: read record by record, checked, and handed to PowSyBl as plain version 35."""
